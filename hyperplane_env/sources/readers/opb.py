"""The OPB format of the pseudo-Boolean competitions, with products of literals."""

import itertools
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.model import PLAIN
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder, check_model_size
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.text import LineError
from hyperplane_env.support.errors import InputError

_NUMBER = r"[-+]?[ \t]*(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"\s*({_NUMBER})((?:[\s*]+~?[A-Za-z_][^\s;*<>=+~-]*)*)", re.A)
_STATEMENT = re.compile(rf"\s*(?:(min|max)\s*:)?([^<>=]*)(?:(>=|<=|=)\s*({_NUMBER})\s*)?", re.A | re.I)
_EXPECTED = "an objective such as 'min: +2 x1 -1 x1 ~x2;', or a constraint such as '+1 x1 +1 x2 >= 1;'"
_MOST_NEGATIONS = 12  # each doubles the terms of a product
_HEADER = re.compile(r"\s*\*\s*#variable=\s*(\d{1,12})\s+#constraint=\s*(\d{1,12})")


def _number(text: str) -> Any:
    number = exact_number("".join(text.split()), "a number")
    if not math.isfinite(number):
        raise InputError(f"the number {text.strip()[:30]} is too large")
    return number


def _terms(text: str) -> list[tuple[Any, list[str]]] | None:
    """Coefficients and their literals; None unless that is all there is."""
    terms = []
    at = 0
    text = text.rstrip()
    while found := _TERM.match(text, at):
        terms.append((_number(found[1]), found[2].replace("*", " ").split()))
        at = found.end()
    return terms if at == len(text) else None


def _remark(text: str, word: str, default: int) -> Fraction:
    """SCIP writes an objective in integers, and says in comments that it means `scale * (that + offset)`."""
    pattern = rf"^\*\s*Obj\. {word}\s*:\s*([-+]?[\d.]+(e[-+]?\d{{1,3}})?)\s*$"
    found = re.search(pattern, text[:5000], re.M | re.I)
    return (found and re.fullmatch(_NUMBER, found[1]) and Fraction(found[1])) or Fraction(default)


def _scaled(coefficient: Any, scale: Fraction) -> Any:
    exact = Fraction(coefficient) * scale
    return exact if exact.denominator == 1 else float(exact)


def _multiplied_out(literals: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The signs and the variables of the terms in a product of `x` and `~x`, which is `1 - x`."""
    choices = [((1, ""), (-1, one[1:])) if one[0] == "~" else ((1, one),) for one in dict.fromkeys(literals)]
    if sum(len(choice) > 1 for choice in choices) > _MOST_NEGATIONS:
        raise InputError(f"a product in a constraint has more than {_MOST_NEGATIONS} negated variables")
    for factors in itertools.product(*choices):
        yield math.prod(sign for sign, _ in factors), list(dict.fromkeys(name for _, name in factors if name))


def read_opb(text: str, name: str, options: ReadOptions) -> Problem:
    builder = ModelBuilder(name)
    header = _HEADER.match(text)
    *statements, rest = re.sub(r"^[ \t]*\*.*", "", text, flags=re.M).split(";")
    if rest.strip():
        raise InputError("its last statement does not end in a semicolon, so it may be cut short")
    if re.search(r"^\s*(soft\s*:|\[\d+\])", text, re.M):
        raise InputError(
            "it has soft constraints (WBO); write each as a hard one with a variable that pays for it"
        )
    declared = int(header[1]) if header else 0
    check_model_size(declared)
    for number in range(1, declared + 1) if re.search(r"(?<![^\s~*])x\d", text) else ():
        builder.variable(f"x{number}")
    line = 1
    rows = 0
    for at, statement in enumerate(statements):
        first = line + statement[: len(statement) - len(statement.lstrip())].count("\n")
        line = line + statement.count("\n")
        parts = _STATEMENT.fullmatch(statement)
        in_place = parts and bool(parts[1]) != bool(parts[3]) and not (parts[1] and at)
        if not parts or not in_place or (terms := _terms(parts[2])) is None:
            raise LineError(first, _EXPECTED, statement.strip())
        if parts[1]:
            scale, offset = (_remark(text, word, default) for word, default in (("scale", 1), ("offset", 0)))
            builder.maximize = (parts[1].lower() == "max") == (scale > 0)
            if (scale, offset) != (1, 0):
                terms = [(_scaled(number, scale), literals) for number, literals in [*terms, (offset, [])]]
            for coefficient, literals in terms:
                places = [builder.variable(literal.lstrip("~")) for literal in literals]
                cases = [0 if literal[0] == "~" else PLAIN for literal in literals]
                builder.add_term(places, coefficient, cases)
            continue
        rows = rows + 1
        bound = Fraction(_number(parts[4]))
        entries = []
        for coefficient, literals in terms:
            for sign, names in _multiplied_out(literals):
                if names:
                    entries.append((builder.product(map(builder.variable, names)), sign * coefficient))
                else:
                    bound -= sign * Fraction(coefficient)
        builder.add_comparison(entries, "==" if parts[3] == "=" else parts[3], bound, rows)
    if header and rows != int(header[2]) and not options.ignore_edge_count:
        raise InputError(
            f"the header says {header[2]} constraints but the file holds {rows}, so it may be cut short"
        )
    return builder.build()
