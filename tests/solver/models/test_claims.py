"""Tolerances, statuses and bounds, against exact fractions."""

import itertools
import math
from fractions import Fraction

import dimod
import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from tiny_models import Tiny

from hyperplane_env import optimize
from hyperplane_env.dimod import HyperplaneSampler
from hyperplane_env.solver.cli import main
from hyperplane_env.solver.engine import engine
from hyperplane_env.solver.models.proof import branching


def meets(constraint, x):
    """Whether x meets the constraint, by the definition in the manual."""
    entries, sense, bound = constraint
    terms = [Fraction(c) * x[v] for v, c in entries.items()]
    bound = Fraction(bound)
    miss = {"<=": sum(terms) - bound, ">=": bound - sum(terms), "==": abs(sum(terms) - bound)}[sense]
    if all(c == math.floor(c) for c in entries.values()):
        return miss <= 0
    size = sum(map(abs, terms)) + abs(bound)
    return miss <= min(size, 1) / 10**6 + size / 2**51


def wild(seed):
    """Few points, but anywhere up to 2**40, and coefficients from 1e-9 to 1e12."""
    rng = np.random.default_rng(seed)
    lows = [int(rng.choice([0, 0, -2, 10**7, -(10**9), 2**40 - 4])) for _ in range(4)]
    domains = [range(low, low + rng.integers(2, 5)) for low in lows]
    constraints = []
    planted = [own[rng.integers(len(own))] for own in domains]
    for _ in range(rng.integers(1, 4)):
        shared = 10.0 ** rng.integers(-9, 13)
        entries = {
            v: float(rng.choice([1, -1, 0.1, -0.7, 1 / 3, 0.333333]))
            * (shared if rng.random() < 0.6 else 10.0 ** rng.integers(-9, 13))
            for v in rng.choice(4, rng.integers(1, 5), replace=False).tolist()
        }
        total = sum(Fraction(c) * planted[v] for v, c in entries.items())
        total += Fraction(rng.choice([0, 0, 1e-7, -1e-5, 1, -1])) * Fraction(min(map(abs, entries.values())))
        bound = round(total) if all(c.is_integer() for c in entries.values()) else float(total)
        constraints.append((entries, str(rng.choice(["<=", ">=", "=="])), bound))
    return Tiny(
        domains, [([v], int(rng.integers(-9, 10))) for v in range(4)], constraints, bool(rng.integers(2))
    )


@pytest.mark.batches(4)
def test_extreme_numbers(batch):
    statuses = set()
    for seed in range(250 * batch, 250 * batch + 250):
        model = wild(seed)
        feasible = [
            x for x in itertools.product(*model.domains) if all(meets(one, x) for one in model.constraints)
        ]
        s = optimize(model.problem(), prove=True, threads=1)
        statuses.add(s.status)
        if feasible:
            best = (max if model.maximize else min)(map(model.value, feasible))
            assert s.optimal and s.value == best and tuple(s.assignment.values()) in feasible, seed
        else:
            assert s.status == "infeasible", seed
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("top", [10**7, 2**39])
@pytest.mark.parametrize("unit", [1e-4, 0.1, 0.7, 1e12 / 3])
@pytest.mark.parametrize("sense", ["<=", "=="])
def test_a_large_integer_neither_loses_its_optimum_nor_gains_a_unit(top, unit, sense):
    model = Tiny([range(2 * top + 1), range(top + 1)], [([0], 1)], [({0: unit, 1: -unit}, sense, 0)], True)
    s = optimize(model.problem(), start=[top, top], time_limit=0.1)
    assert s.value == top <= s.bound and s.bound_proved
    assert optimize(model.problem(), target=top, time_limit=60).value == top


@pytest.mark.parametrize(("small", "big"), [(0.5, 1e9), (0.0004, 1e6), (1e-9, 1e12)])
def test_big_m_is_enforced_on_many_pairs(small, big):
    terms = {(f"x{at}",): -3 for at in range(40)} | {(f"y{at}",): 2 for at in range(40)}
    links = [({f"x{at}": small, f"y{at}": -big}, "<=", 0) for at in range(40)]
    s = optimize(terms, kind="qubo", constraints=links)
    assert (s.value, s.optimal) == (-40, True)


@pytest.mark.parametrize(
    ("entries", "bound", "value"),
    [
        ((0.333333,) * 3, 1, -3),
        ((333333.3,) * 3, 1e6, None),
        ((1e6 / 3,) * 3, 1e6, -3),
        ((0.33333,) * 3, 1, None),
        ((0.1, 0.2, 0), 0.3, -3),
        ((1, 1, 1), 0.3 / 0.1, -3),
        ((1, 1, 1), 2.9999999999, -3),
        ((1, 1, 1), 2.9999999, None),
        ((10**7, 10**7, 1), 2 * 10**7 + 2, None),
    ],
)
def test_what_counts_as_equal(entries, bound, value):
    s = optimize(-np.eye(3), kind="qubo", constraints=LinearConstraint([entries], bound, bound))
    assert (s.value, s.status) == (value, "infeasible" if value is None else "optimal")


@pytest.mark.parametrize(
    "unit",
    [
        1e-9,
        pytest.param(0.1, marks=pytest.mark.slow),
        pytest.param(1e12 + 0.5, marks=pytest.mark.slow),
        10**12 + 1,
    ],
)
def test_a_constraint_of_100_000_terms(unit):
    size = 100_000
    chosen = 70_000
    terms = {(at,): -1 for at in range(size)}
    constraint = (dict.fromkeys(range(size), unit), "==", chosen * unit)
    s = optimize(terms, kind="qubo", constraints=constraint, start=np.arange(size) < chosen, time_limit=1)
    assert s.bound <= s.value == -chosen and meets(constraint, s.assignment)


def test_a_constraint_past_2_to_the_53_does_not_hide_the_answer():
    constraint = ({0: 2**53} | dict.fromkeys(range(1, 22), 1), "==", 2**53 + 20)
    s = optimize({(at,): at + 1 for at in range(22)}, kind="qubo", constraints=constraint)
    assert (s.value, s.optimal) == (231, True)


@pytest.mark.parametrize(("price", "most"), [(1000.0000001, 3), (1000.0001, 2)])
def test_a_bound_that_a_constraint_implies_allows_for_its_tolerance(price, most, tmp_path):
    path = tmp_path / "m.lp"
    path.write_text(f"Maximize\n x\nSubject To\n {price} x <= 3000\nGeneral\n x\nEnd")
    assert optimize(path).value == most


def test_constraints_on_no_variable():
    model = dimod.CQM()
    x = dimod.Binary("x")
    model.add_constraint(x >= 1)
    model.fix_variable("x", 0)
    assert HyperplaneSampler().sample_cqm(model).info["status"] == "infeasible"


@pytest.mark.filterwarnings("ignore:.*too far apart")
@pytest.mark.parametrize(("top", "c", "d"), [(10**6, math.e, math.pi), (10**6, 1 / 3, 3.1), (10**8, 100, 3)])
def test_a_target_is_reported_only_if_the_value_meets_it(top, c, d):
    problem = Tiny([range(top + 1)] * 2 + [range(2)], [([0, 1], c), ([2], -d)], [], False).problem()
    reached, missed = (optimize(problem, target=target, threads=1) for target in (-3, -4))
    assert reached.status == "target" and reached.bound <= reached.value == -d
    assert missed.status != "target"


def test_a_solve_stops_when_highs_has_closed_the_gap(monkeypatch, capsys, tmp_path):
    def never_settle(self, node):
        yield
        return [node]

    monkeypatch.setattr(branching.Branching, "solve", never_settle)
    monkeypatch.setattr(engine, "_OWN_PROOF_SECONDS", 0.0)
    text = "Maximize\n 5 x + 4 y + 3 z\nSubject To\n 2 x + 3 y + 2 z <= 4\nBinary\n x y z\nEnd"
    path = tmp_path / "m.lp"
    path.write_text(text)
    s = optimize(path, time_limit=600)
    assert (s.status, s.value, s.bound, s.optimal, s.bound_proved) == ("finished", 8, 8, False, False)
    main([str(path), "--time-limit", "600"])
    assert "8, optimal within HiGHS's tolerances" in capsys.readouterr().out
    assert optimize(path, time_limit=0.3, prove=True).status == "time_limit"
