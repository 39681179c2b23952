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
_STATEMENT = re.compile(
    rf"\s*(?:(?P<goal>min|max)\s*:)?(?P<terms>[^<>=]*)(?:(?P<sense>>=|<=|=)\s*(?P<bound>{_NUMBER})\s*)?",
    re.A | re.I,
)
_EXPECTED = "an objective such as 'min: +2 x1 -1 x1 ~x2;', or a constraint such as '+1 x1 +1 x2 >= 1;'"
_MOST_NEGATIONS = 12  # each doubles the terms of a product
_HEADER = re.compile(
    r"\s*\*\s*#variable=\s*(?P<variables>\d{1,12})\s+#constraint=\s*(?P<constraints>\d{1,12})"
)
_REMARKS_SAMPLE = 5000  # SCIP's comments are within this many first characters.

_Terms = list[tuple[Any, list[str]]]  # each term's coefficient and literals


def _number(text: str) -> Any:
    number = exact_number("".join(text.split()), "a number")
    if not math.isfinite(number):
        raise InputError(f"the number {text.strip()[:30]} is too large")
    return number


def _terms(text: str) -> _Terms | None:
    """The terms in a text, or None if it holds anything else."""
    terms = []
    at = 0
    text = text.rstrip()
    while found := _TERM.match(text, at):
        coefficient, literals = found.groups()
        terms.append((_number(coefficient), literals.replace("*", " ").split()))
        at = found.end()
    return terms if at == len(text) else None


def _remark(text: str, word: str, default: int) -> Fraction:
    """The scale or the offset that a comment states.

    SCIP writes an objective in integers, and says in comments that it means `scale * (that + offset)`.
    """
    pattern = rf"^\*\s*Obj\. {word}\s*:\s*([-+]?[\d.]+(e[-+]?\d{{1,3}})?)\s*$"
    found = re.search(pattern, text[:_REMARKS_SAMPLE], re.M | re.I)
    if not found or not re.fullmatch(_NUMBER, found[1]):
        return Fraction(default)
    stated = Fraction(found[1])
    return stated if stated != 0 else Fraction(default)


def _scaled(coefficient: Any, scale: Fraction) -> Any:
    exact = Fraction(coefficient) * scale
    return exact if exact.denominator == 1 else float(exact)


def _multiplied_out(literals: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The signs and the variables of the terms in a product of `x` and `~x`, which is `1 - x`."""
    choices = []  # For each factor, this lists its summands as a sign and a variable, which is "" for 1.
    for literal in dict.fromkeys(literals):
        if literal.startswith("~"):
            choices.append([(1, ""), (-1, literal[1:])])
        else:
            choices.append([(1, literal)])
    if sum(len(choice) > 1 for choice in choices) > _MOST_NEGATIONS:
        raise InputError(f"a product in a constraint has more than {_MOST_NEGATIONS} negated variables")
    for factors in itertools.product(*choices):
        yield math.prod(sign for sign, _ in factors), list(dict.fromkeys(name for _, name in factors if name))


def _add_objective(builder: ModelBuilder, goal: str, terms: _Terms, text: str) -> None:
    scale = _remark(text, "scale", 1)
    offset = _remark(text, "offset", 0)
    builder.maximize = goal.lower() == "max"
    if scale < 0:
        builder.maximize = not builder.maximize
    if scale != 1 or offset != 0:
        terms = [(_scaled(number, scale), literals) for number, literals in [*terms, (offset, [])]]
    for coefficient, literals in terms:
        places = [builder.variable(literal.lstrip("~")) for literal in literals]
        cases = [0 if literal.startswith("~") else PLAIN for literal in literals]
        builder.add_term(places, coefficient, cases)


def _add_constraint(builder: ModelBuilder, terms: _Terms, sense: str, bound: Fraction, number: int) -> None:
    entries = []
    for coefficient, literals in terms:
        for sign, names in _multiplied_out(literals):
            if names:
                entries.append((builder.product(map(builder.variable, names)), sign * coefficient))
            else:
                bound -= sign * Fraction(coefficient)
    builder.add_comparison(entries, "==" if sense == "=" else sense, bound, number)


def _is_in_place(statement: re.Match[str], at: int) -> bool:
    """Whether a statement is a constraint, or an objective that comes first and has no comparison."""
    if statement["goal"]:
        return at == 0 and not statement["sense"]
    return bool(statement["sense"])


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
    declared = int(header["variables"]) if header else 0
    check_model_size(declared)
    if re.search(r"(?<![^\s~*])x\d", text):  # The variables have the standard names.
        for number in range(1, declared + 1):
            builder.variable(f"x{number}")
    line = 1
    constraints = 0
    for at, statement in enumerate(statements):
        margin = len(statement) - len(statement.lstrip())
        first_line = line + statement.count("\n", 0, margin)
        line += statement.count("\n")
        parts = _STATEMENT.fullmatch(statement)
        terms = _terms(parts["terms"]) if parts and _is_in_place(parts, at) else None
        if parts is None or terms is None:
            raise LineError(first_line, _EXPECTED, statement.strip())
        if parts["goal"]:
            _add_objective(builder, parts["goal"], terms, text)
        else:
            constraints += 1
            _add_constraint(builder, terms, parts["sense"], Fraction(_number(parts["bound"])), constraints)
    if header and constraints != int(header["constraints"]) and not options.ignore_edge_count:
        raise InputError(
            f"the header says {header['constraints']} constraints but the file holds {constraints}, "
            "so it may be cut short"
        )
    return builder.build()
