"""The LP format of CPLEX, with the variations that Gurobi, SCIP and the modelling libraries write.

The grammar is checked on the tokens' kinds, and then all terms of a section are read at once.
"""

import math
import re
from typing import Any

import numpy as np

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.readers.lp_tokens import SENSES, Tokens
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.statements import (
    OBJECTIVE,
    LinearTerms,
    QuadraticTerms,
    Statements,
    added,
    halved,
    unsupported,
)
from hyperplane_env.support.errors import InputError

_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\.*")
# Beside the kinds of `Tokens`: `i` is infinity, `f` is "free", and `e` is the number that ends a constraint.
_PRODUCT = r"(?:n\*?)?v(?:\*v|\^n)"
_TERM = rf"(?:n\*?v|n|v|\[(?:s*+{_PRODUCT}(?:s++{_PRODUCT})*+)?\](?:/n)?)"
_SUM = rf"(?:s*+{_TERM}(?:s++{_TERM})*+)?"
_CONSTRAINTS = re.compile(rf"(?:l?(?:s*+[ni]=(?!s*+e))?{_SUM}=s*+e)*+")
_START = re.compile(rf"l?(?:s*+[ni]=)?{_SUM}(?:s*+\[s*+(?:{_PRODUCT}s++)*+|=s*+[ni]?)?")  # up to a mistake
_OBJECTIVE = re.compile(rf"l?{_SUM}")
_BOUND = re.compile(r"(?P<left>s*+[ni]=)?v(?:(?P<free>f)|(?P<right>=s*+[ni]))?")
_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}


def read_lp(text: str, name: str, options: ReadOptions) -> Problem:
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    if not re.match(r"\s*(min|max)(imi[sz]e|imum)?[\s:]", text, re.I | re.A):
        raise InputError("an LP file starts with Minimize or Maximize")
    if not re.search(r"(?<!\S)end\Z", text.rstrip()[-4:], re.I | re.A):
        raise InputError("its last line is not End, so it may be cut short")
    if re.match(r"\s*\w+\s+multi-objectives", text, re.I):
        raise unsupported("several objectives")
    if "->" in text:
        raise unsupported("indicator constraints")
    return _Parser(Tokens(text)).read().build(name, repeats_add=True)


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._model = Statements()
        self._sections = list(tokens.sections())
        kinds = tokens.kinds
        codes = tokens.codes
        self._values = tokens.numbers[codes]
        # Infinity stands next to a comparison, and after a sign or another comparison. Else it is a name.
        for at in np.flatnonzero(tokens.among({"inf", "infinity"})).tolist():
            before = kinds[max(at - 2, 0) : at].tobytes()
            if re.search(b"=s?$", before) or (kinds[at + 1] == ord("=") and kinds[at + 2] == ord("v")):
                kinds[at] = ord("i")
                self._values[at] = math.inf
        negative = tokens.among({"-"})
        for at in np.flatnonzero((kinds[:-1] == ord("s")) & (kinds[1:] == ord("s"))).tolist():
            negative[at + 1] ^= negative[at]
        # Each token's sign, from the plus and minus signs before it.
        self._signs = 1 - 2 * np.append(False, negative[:-1]).view(np.int8)
        self._places = np.full(len(tokens.texts), -1)  # each variable's index, by its token's code

    def read(self) -> Statements:
        tokens = self._tokens
        model = self._model
        model.maximize = tokens[0].lower().startswith("max")
        for section, start, stop in self._sections:
            if section == "bounds":
                free = tokens.among({"free"}, slice(start, stop)) & ~tokens.opens_a_line[start:stop]
                tokens.kinds[start:stop][free & (tokens.kinds[start - 1 : stop - 1] == ord("v"))] = ord("f")
            named = tokens.codes[start:stop][tokens.kinds[start:stop] == ord("v")]
            new = list(dict.fromkeys(named[self._places[named] < 0].tolist()))
            self._places[new] = [model.place(tokens.texts[code]) for code in new]
            if section == "objective":
                self._objective(start, stop)
            elif section == "constraints":
                self._constraints(start, stop, model)
            elif section == "user cuts":  # hints to a solver, which are checked but are no part of the model
                self._constraints(start, stop, Statements())
            elif section == "bounds":
                self._bounds(start, stop)
            elif section in ("integers", "binaries"):
                self._declare(model.integers if section == "integers" else model.binaries, start, stop)
            elif section == "text after End":
                raise tokens.error(start - 1, "End only as the last line")
            elif start < stop:
                raise unsupported(section)
        return model

    def _kinds(self, start: int, stop: int) -> str:
        return self._tokens.kinds[start:stop].tobytes().decode()

    def _signed(self, places: Any) -> Any:
        return self._signs[places].astype(self._values.dtype) * self._values[places]

    def _objective(self, start: int, stop: int) -> None:
        kinds = self._kinds(start, stop)
        if not _OBJECTIVE.fullmatch(kinds):
            raise self._tokens.error(
                start + _matched(_START, kinds), "terms joined by + and -, and then a heading"
            )
        if found := re.search(r"\](?!/)", kinds):
            raise self._tokens.error(start + found.start(), "/ 2 after the objective's ]")
        for _, constant in self._terms(np.arange(start, stop), np.full(stop - start, OBJECTIVE), self._model):
            self._model.constant = added(self._model.constant, constant)

    def _constraints(self, start: int, stop: int, model: Statements) -> None:
        tokens = self._tokens
        kinds = self._tokens.kinds
        unsigned = start + np.flatnonzero(kinds[start : stop + 1] != ord("s"))
        # Find each comparison, and the tokens before and after it that are not signs.
        comparisons = np.flatnonzero(kinds[unsigned[:-1]] == ord("="))
        senses = unsigned[comparisons]
        before = unsigned[comparisons - 1]
        after = unsigned[comparisons + 1]
        closing = np.minimum(after + 1, stop)
        then_ends = tokens.opens_a_line[closing] | (kinds[closing] == ord("l")) | (closing == stop)
        last = ((kinds[after] == ord("n")) | (kinds[after] == ord("i"))) & then_ends
        kinds[after[last]] = ord("e")
        text = self._kinds(start, stop)
        sound = _matched(_CONSTRAINTS, text)
        if sound < len(text):
            at = start + sound + _matched(_START, text[sound:])
            if kinds[at] == ord("l") or at == stop or kinds[at - 1] == ord("s"):
                at -= 1  # Something is missing after the token before, so the error shows that one's line.
            expected = "a constraint such as name: 2 x - y <= 3, with only a number on its right"
            raise tokens.error(at, expected)

        ends = kinds[start:stop] == ord("e")
        constraint_of = np.cumsum(ends, dtype=np.int32) - ends
        known = len(model.names)
        count = int(last.sum())
        names: np.ndarray = np.arange(known, known + count).astype(object)
        labels = np.flatnonzero(kinds[start:stop] == ord("l"))
        label_codes = tokens.codes[start + labels].tolist()
        names[constraint_of[labels]] = [tokens.texts[code].removesuffix(":") for code in label_codes]
        limits = np.where(last, after, before)
        values = self._signed(limits)
        owners = constraint_of[senses - start]
        lower = np.full(count, -math.inf, values.dtype)
        upper = np.full(count, math.inf, values.dtype)
        for sense in _MIRRORED:
            written = tokens.among({one for one in SENSES if SENSES[one] == sense}, senses)
            for chosen, meaning in ((written & last, sense), (written & ~last, _MIRRORED[sense])):
                limited = owners[chosen]
                if meaning != "<=":
                    lower[limited] = np.maximum(lower[limited], values[chosen])
                if meaning != ">=":
                    upper[limited] = np.minimum(upper[limited], values[chosen])
        model.names += names.tolist()
        model.lower += lower.tolist()
        model.upper += upper.tolist()
        kinds[limits] = ord("e")
        for constraint, constant in self._terms(np.arange(start, stop), known + constraint_of, model):
            model.lower[constraint] = added(model.lower[constraint], -constant)
            model.upper[constraint] = added(model.upper[constraint], -constant)

    def _terms(
        self, places: np.ndarray, constraint_of: np.ndarray, model: Statements
    ) -> list[tuple[int, Any]]:
        """Add the terms of the tokens at `places`, whose grammar is checked.

        `constraint_of` has each token's constraint. The constants are returned, each with its constraint.
        """
        tokens = self._tokens
        kinds = self._tokens.kinds
        own = kinds[places]
        before = kinds[places - 1]
        after = kinds[places + 1]
        twos = (before == ord("^")) | (before == ord("/"))
        not_two = places[twos][self._values[places[twos]] != 2]
        if len(not_two):
            raise tokens.error(not_two[0], "only 2 after ^ or /")
        constants = (own == ord("n")) & (after != ord("v")) & (after != ord("*")) & ~twos
        # Mark the first variable of each term.
        leading = (own == ord("v")) & ~((before == ord("*")) & (kinds[places - 2] == ord("v")))
        firsts = places[leading]
        owners = constraint_of[leading]
        numbers = np.where(kinds[firsts - 1] == ord("*"), firsts - 2, firsts - 1)
        bare_signs = self._signs[firsts].astype(self._values.dtype)
        values = np.where(kinds[numbers] == ord("n"), self._signed(numbers), bare_signs)
        columns = self._places[tokens.codes[firsts]]
        squared = kinds[firsts + 1] == ord("^")
        paired = squared | (kinds[firsts + 1] == ord("*"))
        model.linear.append(LinearTerms(owners[~paired], columns[~paired], values[~paired]))
        if paired.any():
            opening = places[own == ord("[")]
            closing = places[own == ord("]")]
            firsts = firsts[paired]
            bracket = np.searchsorted(opening, firsts) - 1
            values = values[paired] * self._signs[opening[bracket]].astype(values.dtype)
            values = np.where(kinds[closing[bracket] + 1] == ord("/"), halved(values), values)
            seconds = np.where(squared[paired], columns[paired], self._places[tokens.codes[firsts + 2]])
            model.products.append(QuadraticTerms(owners[paired], columns[paired], seconds, values))
        return list(
            zip(constraint_of[constants].tolist(), self._signed(places[constants]).tolist(), strict=True)
        )

    def _bounds(self, start: int, stop: int) -> None:
        tokens = self._tokens
        model = self._model
        kinds = self._kinds(start, stop)
        at = 0
        codes = tokens.codes[start:stop].tolist()
        values = self._signed(slice(start, stop)).tolist()
        while at < len(kinds):
            found = _BOUND.match(kinds, at)
            if not found or not found.lastindex:
                raise tokens.error(start + at, "a bound such as 0 <= x <= 5, or x free")
            name = found.end("left") if found["left"] else at
            at = found.end()
            limits = [(">=", -math.inf), ("<=", math.inf)] if found["free"] else []
            if found["left"]:
                limits.append((_MIRRORED[SENSES[tokens.texts[codes[name - 1]]]], values[name - 2]))
            if found["right"]:
                limits.append((SENSES[tokens.texts[codes[name + 1]]], values[at - 1]))
            place = model.places[tokens.texts[codes[name]]]
            for sense, limit in limits:
                if sense != "<=":
                    model.low[place] = limit
                if sense != ">=":
                    model.high[place] = limit

    def _declare(self, chosen: set[int], start: int, stop: int) -> None:
        others = np.flatnonzero(self._tokens.kinds[start:stop] != ord("v"))
        if len(others):
            raise self._tokens.error(start + others[0], "only variables' names")
        chosen.update(self._places[self._tokens.codes[start:stop]].tolist())


def _matched(pattern: re.Pattern[str], text: str) -> int:
    """How many characters at the start of the text the pattern takes."""
    found = pattern.match(text)
    return found.end() if found else 0
