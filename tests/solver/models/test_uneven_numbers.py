"""Budgets in cents, tiny coefficients and huge penalties, against exact enumeration and SCIP."""

import itertools
from pathlib import Path

import numpy as np
import pyscipopt
import pytest

from hyperplane_env import load_graph, optimize
from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.solver.models.highs.session import Session
from hyperplane_env.solver.models.highs.unboundedness import has_endless_gain
from hyperplane_env.support.steps import finished


def lp(text):
    Path("m.lp").write_text(text.replace(";", "\n") + "\nEnd\n")
    return "m.lp"


def form(coefficients):
    return " ".join(f"{coefficient:+} x{at}" for at, coefficient in enumerate(coefficients))


def names(count):
    return " ".join(f"x{at}" for at in range(count))


def by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.optimize()
    return model.getObjVal()


# Two continuous variables that hold each other in place, so that a model with them is left to HiGHS.
TANGLE = "y + 2 z <= 4; 3 y + z <= 7"  # y + z is at most 3


@pytest.mark.parametrize(
    ("gain", "spent", "constraints", "value"),
    [("", "", "", 1), ("", "+ s", "", 1), ("+ y + z", "+ y + z", TANGLE, 4), ("+ y + z", "", TANGLE, 4)],
    ids=["binaries", "with a slack", "with continuous variables", "beside continuous variables"],
)
@pytest.mark.parametrize("second", [400001.5, 399999.76])
def test_a_budget_of_a_million_holds_to_the_cent(gain, spent, constraints, value, second):
    path = lp(f"Max; a + b {gain}; st; 600000.25 a + {second} b {spent} <= 1000000; {constraints}; Bin; a b")
    s = optimize(path)
    assert s.value == pytest.approx(value) == s.bound and "optimal" in s.message
    assert second < 400000 or by_scip(path) == pytest.approx(value)  # SCIP's own tolerance passes the cent


def test_a_budget_holds_for_integers_between_their_bounds():
    s = optimize(lp(f"Max; n + y + z; st; 600000.25 n + y + z <= 3000001.24; {TANGLE}; Gen; n"))
    assert s.assignment["n"] == 4 and s.value == pytest.approx(7) and s.bound >= 7 - 1e-6


def test_a_start_past_the_budget_is_not_taken():
    path = lp("Max; y + z; st; y + 2 z <= 1000000; 3 y + z <= 3000000")
    assert optimize(path, start={"y": 1000000.5, "z": 0}).value == by_scip(path) == 1000000


def test_a_budget_that_is_a_little_too_small_is_infeasible():
    for kinds in ("Bin; a b", "Bounds; a <= 1; b <= 1"):
        s = optimize(lp(f"Min; a; st; 600000.25 a + 400001.5 b <= 1000000; a + b >= 2; {kinds}"))
        assert s.status == "infeasible"


def test_a_miss_that_elimination_would_magnify_is_not_called_optimal():
    """With a and b both 1, s is -5e-7. Raising it to its bound would break the second constraint by 0.5."""
    text = "Max; a + b; st; 0.5000005 a + 0.5 b + s = 1; 1000000 s + a - t = 0.5; Bounds; t = 0; Bin; a b"
    s = optimize(lp(text))
    assert s.status == "infeasible"


@pytest.mark.batches(8)
@pytest.mark.parametrize("continuous", [False, True])
def test_random_budgets_in_cents(continuous, batch):
    for seed in range(20 * batch, 20 * batch + 20):
        rng = np.random.default_rng(seed)
        cents = rng.integers(1, 10 ** rng.integers(5, 14), 7)
        gains = rng.integers(1, 20, 7)
        points = np.array(list(itertools.product((0, 1), repeat=7)))
        affordable = points[points @ cents <= cents.sum() * 0.6]
        budget = affordable[(affordable @ gains).argmax()] @ cents - rng.choice([0, 1, 1, 175])
        best = (points @ gains)[points @ cents <= max(budget, 0)].max() + 3 * continuous
        objective = form(gains.tolist()) + (" + y + z" if continuous else "")
        constraints = (
            f"{form((cents / 100).tolist())} <= {max(budget, 0) / 100}; {TANGLE if continuous else ''}"
        )
        s = optimize(lp(f"Max; {objective}; st; {constraints}; Bin; {names(7)}"), threads=1)
        assert sum(int(cents[at]) * s.assignment[f"x{at}"] for at in range(7)) <= max(budget, 0), seed
        assert s.value == pytest.approx(best) == s.bound and (s.optimal or continuous), seed


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Max; x + z; st; 1e-10 x + z <= 1; z - x <= 0; 1e-10 x + 2 z <= 1", 1e10),
        ("Max; x + z; st; 1e-14 x + z <= 1; z - x <= 0; 1e-14 x + 2 z <= 1", 1e14),
        ("Min; y + z; st; 1e-10 y + 2e-10 z >= 4e-10; 3e-10 y + 1e-10 z >= 7e-10", 3),
        ("Min; 1e9 y + 1e9 z; st; y + 2 z >= 4e-9; 3 y + z >= 7e-9", 3),
        (f"Max; y + z + 1e-9 u + 1e-9 v; st; {TANGLE}; u + 2 v <= 4e9; 3 u + v <= 7e9", 6),
        (f"Max; y + z; st; {TANGLE}; y + z + 1e-17 u <= 9; u - y >= 0; Bounds; u <= 5", 3),
        (f"Max; y + z; st; {TANGLE}; 1e-10 n + y + z <= 3; n >= 1e9; Gen; n", 2.9),
    ],
)
def test_small_numbers_reach_highs(text, value):
    s = optimize(lp(text))
    assert s.value == pytest.approx(value) == s.bound and "optimal" in s.message


def test_a_tiny_gain_without_end_is_not_called_optimal():
    for cost in (1e-9, 1e-30):
        s = optimize(lp(f"Max; y + z + {cost} u; st; {TANGLE}; u - y >= 0; u + z >= 1"))
        assert s.bound is None and "optimal" not in s.message


def test_no_claim_rests_on_a_coefficient_that_highs_drops():
    """No scaling of rows and columns brings all four coefficients into its range."""
    s = optimize(lp("Max; x + y; st; 1e-60 x + y <= 1; - x + 1e-60 y <= 1; 1e-60 x + 2 y <= 1"))
    assert s.feasible and s.status != "unbounded" and (s.bound is None or s.bound >= 0.99e60)


@pytest.mark.parametrize(("coefficient", "endless"), [(1e-10, False), (-1e-10, True), (0, True)])
def test_a_direction_without_end_is_checked(coefficient, endless):
    model = load_graph(lp(f"Max; x + z; st; z {coefficient:+} x <= 1; z - x <= 0"))
    assert finished(has_endless_gain(LinearProgram(model))) == endless


@pytest.mark.batches(8)
@pytest.mark.parametrize("penalty", [1e9, 1e12, 1e15, 1e22])
def test_the_bound_beside_a_huge_penalty(penalty, batch):
    for seed in range(5 * batch, 5 * batch + 5):
        weights, gains = np.random.default_rng(seed).integers(20, 60, (2, 10))
        points = np.array(list(itertools.product((0, 1), repeat=10)))
        best = (points @ gains)[points @ weights <= 200].max() + 3
        constraints = f"{form(weights.tolist())} - over <= 200; {TANGLE}; y + z - over <= 5"
        text = f"Max; {form(gains.tolist())} + y + z - {penalty} over; st; {constraints}; Bin; {names(10)}"
        s = optimize(lp(text), threads=1)
        assert s.value <= best + 1e-6 and s.bound >= best - 1e-6, seed
        assert s.value == pytest.approx(best) or (penalty > 1e15 and "optimal" not in s.message), seed


@pytest.mark.filterwarnings("ignore:.*too far apart")
@pytest.mark.parametrize("penalty", [1e8, 1e15])
def test_costs_too_small_for_64_bits_still_choose_the_answer(penalty):
    rng = np.random.default_rng(0)
    weights = rng.integers(20, 60, 12)
    gains = rng.random(12) / 1000
    points = np.array(list(itertools.product((0, 1), repeat=12)))
    best = (points @ gains)[points @ weights <= 200].max()
    constraints = f"{form(weights.tolist())} - n <= 200; Bounds; n <= 100000000; Gen; n; Bin; {names(12)}"
    s = optimize(lp(f"Max; {form(gains.tolist())} - {penalty} n; st; {constraints}"))
    assert s.value == pytest.approx(best) and s.bound >= s.value


def test_each_check_for_a_conflict_gets_the_time_that_it_is_given(monkeypatch):
    """HiGHS counts its limit from a solver's first run, so a solver that has run before would get less."""
    spent_before = []
    run = Session.run

    def watched(session, *arguments, **keywords):
        spent_before.append(session.highs.getRunTime())
        return run(session, *arguments, **keywords)

    monkeypatch.setattr(Session, "run", watched)
    idle = "; ".join(f"idle{at}: x + {at} z <= 90" for at in range(8))
    s = optimize(lp(f"Min; x; st; {idle}; odd: 2 x - 2 y + z = 1; none: z <= 0; Gen; x y z"))
    assert s.conflict == ("odd", "none")
    assert len(spent_before) > 3 and not any(spent_before)
