"""`n_best` against enumeration, for the kinds of model that get variables of our own."""

import itertools
import math
from pathlib import Path

import cvxpy as cp
import dimod
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from hyperplane_env import InputError, optimize
from hyperplane_env.solver.models import listing


def assert_lists(s, values):
    """`values` has the value of each feasible assignment, best first, as many as were asked for."""
    assert [value for value, _ in s.alternatives] == pytest.approx(values, abs=1e-9)
    assert len({tuple(x.values()) for _, x in s.alternatives}) == len(values)
    assert s.status == ("optimal" if values else "infeasible")


def random_cqm(rng, soft_number, quadratic):
    """Bits, spins and integers, under a constraint with products and under soft constraints."""
    variables = [
        *dimod.Binaries("abc"),
        *dimod.Spins("st"),
        dimod.Integer("n", lower_bound=-2, upper_bound=2),
    ]

    def form(number, products):
        pairs = [rng.choice(len(variables), 2, replace=False) for _ in range(products)]
        terms = [*variables, *(variables[i] * variables[j] for i, j in pairs)]
        return sum(number() * term for term in terms)

    def small():
        return int(rng.integers(-4, 5))

    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(form(small, 3 * quadratic) + 0.5)
    for _ in range(rng.integers(3)):
        model.add_constraint(form(small, 3), rng.choice(["<=", ">=", "=="]), small())
    for _ in range(rng.integers(1, 3) if soft_number else 0):
        left = form(lambda: soft_number(rng), rng.integers(2))
        model.add_constraint(left, rng.choice(["<=", ">=", "=="]), soft_number(rng), weight=1.5)
    return model


@pytest.mark.batches(6)
@pytest.mark.parametrize(
    ("soft_number", "quadratic"),
    [
        (None, True),
        (lambda rng: int(rng.integers(-40, 40)) / 10, True),
        (lambda rng: int(rng.integers(-9, 9)) / int(rng.choice([3, 7, 11])), True),
        (lambda rng: rng.normal(), False),
    ],
    ids=["products", "soft decimals", "soft fractions", "soft floats"],
)
def test_products_and_soft_constraints(soft_number, quadratic, batch):
    for seed in range(12 * batch, 12 * batch + 12):
        rng = np.random.default_rng(seed)
        model = random_cqm(rng, soft_number, quadratic)
        every = dimod.ExactCQMSolver().sample_cqm(model).record
        count = int(rng.choice([2, 7, 40]))
        s = optimize(model, n_best=count, threads=1 + seed % 2, time_limit=[None, 60][seed % 3 == 0])
        assert_lists(s, sorted(every.energy[every.is_feasible])[:count])


def test_a_soft_constraint_that_cannot_be_taken_says_what_to_change():
    model = random_cqm(np.random.default_rng(0), lambda rng: rng.normal(), quadratic=True)
    with pytest.raises(InputError, match=r"soft constraint.*Round the numbers"):
        optimize(model)


def test_every_assignment_under_a_product():
    terms = {("a",): 1, ("b",): 2, ("c",): 4}
    for count in (2, 7, 9):
        s = optimize(terms, kind="qubo", constraints=({("a", "b"): 1, "c": 1}, "<=", 1), n_best=count)
        assert_lists(s, list(range(min(count, 7))))


@pytest.mark.parametrize("products", [0, 30])
def test_23_variables(products):
    rng = np.random.default_rng(products)
    costs = np.triu(rng.integers(-99, 99, (23, 23)))
    chosen = np.array([np.isin(range(23), own) for own in itertools.combinations(range(23), 4)], int)
    pairs = {tuple(rng.choice(23, 2, replace=False).tolist()): 1 for _ in range(products)}
    constraints = [LinearConstraint(np.ones(23), 4, 4), (pairs, "<=", 0)]
    allowed = chosen[[not any(x[i] and x[j] for i, j in pairs) for x in chosen]]
    values = np.sort(((allowed @ costs) * allowed).sum(axis=1))
    assert_lists(optimize(costs, kind="qubo", constraints=constraints, n_best=300), values[:300].tolist())


def lp(text):
    Path("m.lp").write_text(text.replace(";", "\n") + "\nEnd\n")
    return "m.lp"


def test_integers_with_wide_ranges():
    text = "Max; 31 x + 47 y + 59 z + [ - 2 x * z ] / 2; st; 3 x + 5 y + 7 z <= 1000; Gen; x y z"
    x, y, z = np.ogrid[:334, :201, :143]
    values = (31 * x + 47 * y + 59 * z - x * z)[3 * x + 5 * y + 7 * z <= 1000]
    assert_lists(optimize(lp(text), n_best=25), np.sort(np.partition(values, -25)[-25:])[::-1].tolist())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (
            "Min; 3 a + 5 b; st; 2 a + 4 b >= 9",
            lambda a, b: 3 * a + 5 * b if min(a, b, a + 2 * b - 5) >= 0 else None,
        ),
        (
            "Min; - 7 a + [ 2 a^2 + 2 b^2 + 2 a * b ] / 2; st; Bounds; a free; b free",
            lambda a, b: a * a + b * b + a * b - 7 * a,
        ),
    ],
    ids=["cover", "convex"],
)
def test_integers_with_no_bounds(text, value):
    values = (value(a, b) for a, b in itertools.product(range(-40, 40), repeat=2))
    best = sorted(one for one in values if one is not None)[:30]
    assert_lists(optimize(lp(f"{text}; Gen; a b"), n_best=30), best)


@pytest.mark.parametrize(
    ("cost", "constraints", "least"),
    [
        (0, "3 a + 4 b + 2 c + t = 7.5", lambda a, b, c: 0 if 3 * a + 4 * b + 2 * c < 8 else math.inf),
        (2, "t + a + b + c >= 2.25", lambda a, b, c: max(2.25 - a - b - c, 0)),
        (
            1,
            "t - 3 a - c >= 0.5; t - 2 b + a >= 0.01",
            lambda a, b, c: max(3 * a + c + 0.5, 2 * b - a + 0.01),
        ),
        (1, "t + [ - 5 a * b + c * b ] = 2", lambda a, b, c: 2 + 5 * a * b - c * b),
    ],
    ids=["slack", "priced slack", "minimax", "name"],
)
def test_continuous_variables_are_at_their_best_in_each_alternative(cost, constraints, least):
    text = f"Min; {cost} t - 2 a - 3 b + c; st; {constraints}; [ a * b + b * c ] <= 1; Bin; a b c"
    values = [
        cost * least(a, b, c) - 2 * a - 3 * b + c
        for a, b, c in itertools.product((0, 1), repeat=3)
        if a * b + b * c <= 1 and least(a, b, c) < math.inf
    ]
    for count in (3, 20):
        assert_lists(optimize(lp(text), n_best=count), sorted(values)[:count])


def test_discrete_variables_with_many_cases():
    rng = np.random.default_rng(0)
    model = dimod.DiscreteQuadraticModel()
    for label in "abcd":
        model.set_linear(model.add_variable(9, label), rng.normal(size=9))
    for u, v in itertools.combinations("abcd", 2):
        model.set_quadratic(u, v, rng.normal(size=(9, 9)))
    energies = np.sort(dimod.ExactDQMSolver().sample_dqm(model).record.energy)
    assert_lists(optimize(model, n_best=50), energies[:50].tolist())


def test_a_list_that_takes_too_long_is_not_called_the_true_best(monkeypatch):
    monkeypatch.setattr(listing, "_MOST_WORK", 0)
    monkeypatch.setattr(listing, "_JUDGED_FOR_EACH", 0.4)  # enough for the first of the leaves
    text = "Max; 31 x + 47 y + 59 z; st; 3 x + 5 y + 7 z <= 1000; x - 9 y <= 0; Gen; x y z"
    s = optimize(lp(text), n_best=2)
    assert len(s.alternatives) == 2 and s.value == optimize("m.lp", prove=True).value


def test_maxima_and_fixed_values():
    x = cp.Variable(3, integer=True, bounds=[-3, 3], name="x")
    objective = cp.Maximize(x[0] * x[1] - cp.sum_squares(cp.pos(x - 0.5)) - cp.abs(x[2] - x[0]))
    problem = cp.Problem(objective, [cp.norm1(x) <= 5])
    values = []
    for x.value in np.array(list(itertools.product(range(-3, 4), [2], range(-3, 4)))):
        if problem.constraints[0].value():
            values.append(objective.value)
    assert_lists(optimize(problem, n_best=12, fixed={"x[1]": 2}), sorted(values, reverse=True)[:12])


def test_helper_variables_take_no_place_in_the_list_of_a_large_model():
    terms = {(at,): at + 1 for at in range(40)}
    pairs = dict.fromkeys(itertools.pairwise(range(40)), 1)
    s = optimize(terms, kind="qubo", constraints=(pairs, "<=", 3), n_best=10, time_limit=0.3)
    assert len({tuple(x.values()) for _, x in s.alternatives}) == 10
