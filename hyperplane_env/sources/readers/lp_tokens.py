"""The tokens of an LP file, in arrays, and its sections.

Each token's kind is one character, so that a regular expression can check the grammar of a whole section:
`s` sign, `n` number, `v` variable, `l` label with its colon, `=` comparison, `h` part of a heading,
and `[ ] * ^ /` themselves.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import exact_array
from hyperplane_env.sources.readers.statements import number_of
from hyperplane_env.sources.readers.text import LineError

SENSES = {"<": "<=", "<=": "<=", "=<": "<=", ">": ">=", ">=": ">=", "=>": ">=", "=": "==", "==": "=="}
_TOKEN = re.compile(
    r"""\A[^:<>=]++: | [-+*^:\[\]/] | [<>=]++ | (?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?
    | (?: [^-+*^:<>=\[\](]++ | \([^():<>=]*+\) | \( | \[[^\[\]*^:<>=]*+\] )++  # x, x(1,-2) or x[1,-2]""",
    re.A | re.X,
)
_ONE_TOKEN = re.compile(r"[^-+*^:<>=\[\]/\d.][^-+*^:<>=\[\]]*+:?|\d++\.?\d*+|.|[<>=]++", re.A)  # most words
_KINDS = {  # by a token's first character; ? and . need a closer look
    **dict.fromkeys("+-", "s"),
    **dict.fromkeys("0123456789", "n"),
    **dict.fromkeys("<>=", "?"),
    **{mark: mark for mark in "[]*^/."},
}
_LINE_END = "\0"  # a word that no text holds
_HEADINGS = {
    tuple(heading.replace("-", " - ").split()): section
    for section, headings in {
        "general constraints": "general constraints, general constraint, gencons",
        "constraints": "subject to, such that, st, s.t., st., s.t, lazy constraints",
        "user cuts": "user cuts",
        "bounds": "bounds, bound",
        "integers": "generals, general, gen, integers, integer",
        "binaries": "binaries, binary, bin",
        "semi-continuous variables": "semi-continuous, semis, semi",
        "special ordered sets": "sos",
        "a piecewise linear objective": "pwlobj, pwl",
        "text after End": "end",
    }.items()
    for heading in headings.split(", ")
}
_FIRST_WORDS = {words[0] + colon for words in _HEADINGS for colon in ("", ":")}


_KEYWORDS = {*_FIRST_WORDS, *SENSES, "-", "inf", "infinity", "free"}


def _kinds_of(tokens: list[str]) -> np.ndarray:
    letters = "".join(["l" if own[-1] == ":" else _KINDS.get(own[0], "v") for own in tokens])
    kinds = np.array(bytearray(letters, "ascii"))
    for at in np.flatnonzero((kinds == ord("?")) | (kinds == ord("."))).tolist():
        if kinds[at] == ord("."):
            kinds[at] = ord("n" if tokens[at][1:2].isdecimal() else "v")
        elif tokens[at] in SENSES:
            kinds[at] = ord("=")
    return kinds


def _coded(words: list[str]) -> tuple[dict[str, int], np.ndarray]:
    """A code for each distinct token, and the codes of the words' tokens. A word is taken apart only once."""
    known: dict[str, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(known.__getitem__, words), np.int64, len(words))
    joined = list(itertools.filterfalse(_ONE_TOKEN.fullmatch, known))
    if not joined:
        return known, codes
    split = [[known[token] for token in _TOKEN.findall(word)] for word in joined]
    lengths = np.ones(len(known), np.int64)
    places = [known[word] for word in joined]
    lengths[places] = list(map(len, split))
    ends = np.arange(1, len(known) + 1)  # of each word's tokens, in `pieces`
    ends[places] = len(known) + np.cumsum(lengths[places])
    pieces = np.append(np.arange(len(known)), np.fromiter(itertools.chain(*split), np.int64))
    counts = lengths[codes]
    return known, pieces[np.repeat(ends[codes] - np.cumsum(counts), counts) + np.arange(counts.sum())]


class Tokens:
    """A file's tokens. The text of token i is `texts[codes[i]]`."""

    def __init__(self, text: str) -> None:
        self._text = text
        marked = text.replace("\n", f" {_LINE_END} ")
        words = marked.split() if text.isascii() else re.findall(r"\S+", marked, re.A)
        known, codes = _coded(words)
        self.texts = list(known)
        kinds = _kinds_of(self.texts)
        used = np.bincount(codes, minlength=len(known)) > 0
        kinds[known.get(":", [])] = ord(":")
        line_ends = codes == known.get(_LINE_END, -1)
        self._lines = np.cumsum(line_ends, dtype=np.int32)[~line_ends]
        codes = codes[~line_ends]
        self.kinds = kinds[codes]
        colons = np.flatnonzero(self.kinds[1:] == ord(":"))  # after a space, as in `name : x + y`
        self.kinds[colons] = ord("l")
        self.codes = codes
        if len(colons):
            self.codes = np.delete(codes, colons + 1)
            self.kinds = np.delete(self.kinds, colons + 1)
            self._lines = np.delete(self._lines, colons + 1)
        self.opens_a_line = np.concatenate([[True], self._lines[1:] > self._lines[:-1], [True]])
        numeric = np.flatnonzero(used & (kinds == ord("n")))
        values = exact_array([number_of(self.texts[code]) for code in numeric.tolist()])
        self.numbers = np.zeros(len(kinds), values.dtype)
        """The value of each of `texts` that is a number."""
        self.numbers[numeric] = values
        special = map(_KEYWORDS.__contains__, map(str.lower, self.texts))
        self._keywords = list(itertools.compress(itertools.count(), special))

    def __getitem__(self, at: int) -> str:
        return self.texts[self.codes[at]] if at < len(self.codes) else ""

    def among(self, keywords: set[str], places: Any = slice(None)) -> np.ndarray:
        """Whether each token, in lower case, is one of these keywords."""
        wanted = np.zeros(len(self.texts), bool)
        wanted[[code for code in self._keywords if self.texts[code].lower() in keywords]] = True
        return wanted[self.codes[places]]

    def error(self, at: int, expected: str) -> LineError:
        line = int(self._lines[min(at, len(self._lines) - 1)])
        return LineError(line + 1, expected, self._text.split("\n")[line])

    def sections(self) -> Iterator[tuple[str, int, int]]:
        """Each section's name, and where its tokens start and stop. The first and last token are in none."""
        section = "objective"
        start = 1
        variables = set[str]()
        declared = set[str]()
        self.kinds[[0, -1]] = ord("h")
        for at in np.flatnonzero(self.among(_FIRST_WORDS)[:-1]).tolist():
            if at < start:
                continue
            if heading := self._heading(at, section, variables):
                yield section, start, at
                section, start = heading
                self.kinds[at:start] = ord("h")
            elif section in ("integers", "binaries"):
                if self[at] in declared:
                    raise self.error(at, "either a heading or a variable of this name; rename the variable")
                declared.add(self[at])
            else:
                variables.add(self[at])
        yield section, start, len(self.codes) - 1

    def _heading(self, at: int, within: str, variables: set[str]) -> tuple[str, int] | None:
        """The section that starts here, and its first token. None if this is a variable or a label."""
        for words, section in _HEADINGS.items():
            stop = at + len(words)
            if tuple(self[place].lower().rstrip(":") for place in range(at, stop)) != words:
                continue
            if len(words) > 1:
                # Gurobi writes a number after "Lazy Constraints", which belongs to the heading.
                if words[0] == "lazy" and self.kinds[stop] == ord("n") and not self.opens_a_line[stop]:
                    stop += 1
                return section, stop
            due = within == "objective" and section == "constraints"
            before = int(self.kinds[at - 1])
            after = int(self.kinds[stop])
            if self.kinds[at] == ord("l"):
                return (section, stop) if self.opens_a_line[stop] and due else None
            after_a_comparison = ord("=") in self.kinds[max(at - 3, 0) : at]
            coefficient = before == ord("n") and not self.opens_a_line[at] and not after_a_comparison
            sign_follows = after == ord("s") and within in ("objective", "constraints", "user cuts")
            in_a_sum = before == ord("l") or (sign_follows and not self.opens_a_line[stop])
            beside_an_operator = before in b"s*=[" or after in b"=*^"
            in_a_term = beside_an_operator or (coefficient and after != ord("l")) or (in_a_sum and not due)
            declared = within in ("integers", "binaries") and self[at] in variables
            free = within == "bounds" and self[stop].lower() == "free"
            return None if in_a_term or declared or free else (section, stop)
        return None
