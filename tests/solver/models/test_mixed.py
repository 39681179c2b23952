"""Models with continuous and unbounded variables, products in constraints and maxima, against SCIP."""

import itertools
import json
import math
import pickle
from pathlib import Path

import cvxpy as cp
import dimod
import gymnasium as gym
import numpy as np
import pyscipopt
import pytest
from qiskit_optimization import QuadraticProgram

from agents import resume, solve
from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.dimod import HyperplaneSampler
from hyperplane_env.solver.cli import main

RANGES = [(0, 1), (0, 1), (-2, 3), (0, 6), (0, None), (None, None), (None, 4)]
FAR = 1e4  # no optimum of these small models is near this, so a bound there tells an unbounded one


def random_model(seed, shape, far=None, objective=True):
    """A SCIP model. `far` replaces every missing bound."""
    rng = np.random.default_rng(seed)
    model = pyscipopt.Model()
    model.hideOutput()
    unit = rng.choice([1, 1, 0.5, 0.1])

    def variable(name, kind, ranges):
        low, high = ranges[rng.integers(len(ranges))]
        if low is None and far is not None:
            low = -far
        if high is None:
            high = far
        return model.addVar(name, kind, low, high)

    def number():
        return round(unit * int(rng.choice([-4, -3, -2, -1, 1, 2, 3, 5])), 1)

    bounded = [variable(f"b{at}", "I", RANGES[:4]) for at in range(rng.integers(2, 5))]
    others = [variable(f"v{at}", rng.choice(["I", "C", "C"]), RANGES[2:]) for at in range(rng.integers(1, 4))]

    def form(products, share=0.5):
        terms = [number() * one for one in bounded + others if rng.random() < share]
        pairs = rng.integers(len(bounded), size=(products, 2))
        return pyscipopt.quicksum(
            [number() * bounded[0], *terms, *(number() * bounded[a] * bounded[b] for a, b in pairs)]
        )

    for at in range(rng.integers(1, 5)):
        left = form(rng.integers(3) * (shape != "linear"))
        right = 2 * number()
        sense = rng.random()
        if sense < 0.4:
            constraint = left <= right
        elif sense < 0.8:
            constraint = left >= right
        else:
            constraint = left == right
        model.addCons(constraint, f"c{at}")
    costs = form(2 * (shape == "quadratic"), 0.8)
    sense = rng.choice(["minimize", "maximize"])
    return model, costs * objective, sense


def scip_value(seed, shape, **changes):
    model, costs, sense = random_model(seed, shape, **changes)
    name = model.addVar("objective", lb=None)
    model.addCons(name == costs)
    model.setObjective(name, sense)
    model.setParam("limits/time", 20)
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def written(seed, shape):
    """As an LP file, whose objective may be quadratic."""
    model, costs, sense = random_model(seed, shape)
    linear = {term: value for term, value in costs.terms.items() if len(term) == 1}
    model.setObjective(pyscipopt.Expr(linear), sense)
    model.writeProblem("m.lp", verbose=False)
    pairs = [f"{2 * value:+} {term[0]} * {term[1]}" for term, value in costs.terms.items() if len(term) == 2]
    square = f" + [ {' '.join(pairs)} ] / 2\n" if pairs else ""
    Path("m.lp").write_text(Path("m.lp").read_text().replace("Subject to", f"{square}Subject to"))
    return model


def check_against_scip(seed, shape):
    """Returns the kind of outcome."""
    model = written(seed, shape)
    expected = scip_value(seed, shape, far=FAR)
    hurried = shape == "quadratic" and expected is not None  # a wide integer can make the proof slow
    try:
        s = optimize("m.lp", time_limit=0.5 if hurried else 20, threads=1 + seed % 2)
    except InputError as error:
        assert shape == "quadratic" and "the variable 'v" in str(error)
        return "refused"
    if expected is None:
        assert not s.feasible and "infeasible" in s.message and s.conflict
        assert s.violated and min(s.missed_by.values()) > 0
        return "infeasible"
    point = model.createSol()
    for variable in (
        used := [one for one in model.getVars() if one.name in Path("m.lp").read_text().split()]
    ):
        model.setSolVal(point, variable, s.assignment[variable.name])
        assert isinstance(s.assignment[variable.name], int) or variable.vtype() == "CONTINUOUS"
    assert model.checkSol(point, printreason=False, original=True) and len(s.assignment) == len(used)
    if abs(expected - scip_value(seed, shape, far=2 * FAR)) > 1:
        assert (s.status, s.bound, s.optimal) == ("unbounded", None, False)
        return "unbounded"
    if hurried and s.status == "time_limit":
        sign = 1 if model.getObjectiveSense() == "maximize" else -1
        assert sign * s.value - 1e-4 <= sign * expected <= sign * s.bound + 1e-4
        return "bounded"
    assert (s.value, s.bound) == pytest.approx((expected, expected), abs=1e-4) and "optimal" in s.message
    return "proved" if s.optimal else "by HiGHS"


@pytest.mark.batches(10)
@pytest.mark.parametrize("shape", ["linear", "products", "quadratic"])
def test_random_models(shape, batch):
    outcomes = {check_against_scip(seed, shape) for seed in range(80 * batch, 80 * batch + 80)}
    assert outcomes >= {"infeasible", "proved", "refused" if shape == "quadratic" else "unbounded"}
    assert "by HiGHS" in outcomes or shape == "quadratic" or batch > 0  # too rare to be in every batch


def lp(text):
    Path("m.lp").write_text(text.replace(";", "\n") + "\nEnd\n")
    return "m.lp"


SQUARE = "+ [ 2 a * b ] / 2"


@pytest.mark.parametrize(
    ("text", "assignment", "value"),
    [
        (f"Min; t {SQUARE}; st; t - 3 a - 5.5 b = 0; a + b >= 1; Bounds; t free; Bin; a b", {"t": 3.0}, 3),
        (f"Min; t {SQUARE}; st; 3 a + 4 b - t <= 0; 3 a + 4 b + t >= 7.5; Bin; a b", {"t": 4.0}, 4),
        (f"Min; 10 s + a + b {SQUARE}; st; s + a + b >= 2.25; Bin; a b", {"s": 0.25}, 5.5),
        (f"Max; 5 a + 4 b {SQUARE}; st; a + b - r = 1; Bounds; -1 <= r <= 0; Bin; a b", {"r": 0.0}, 5),
        (f"Min; 3 a + 6 b {SQUARE}; st; 2 a + 4 b >= 9; Gen; a b", {"a": 5, "b": 0}, 15),
        (
            "Min; - 7 a + [ 2 a^2 + 2 b^2 + 2 a * b ] / 2; st; Bounds; a free; b free; Gen; a b",
            {},
            -16,
        ),
        ("Max; a + b; st; [ a^2 + b^2 ] <= 50; Bounds; a free; b free; Gen; a b", {"a": 5}, 10),
    ],
    ids=["name", "minimax", "priced slack", "range", "cover", "convex", "disc"],
)
def test_what_reduces_to_integers_is_proved_and_comes_back(text, assignment, value):
    s = optimize(lp(text), prove=True)
    assert s.optimal and s.value == value and assignment.items() <= s.assignment.items()
    assert optimize("m.lp", start=s, time_limit=0).value == value


MIXED = "Max; 3 x + 2 y + n; st; room: x + y + 0.5 n <= 4.3; mix: x - y <= 1; Bounds; n <= 1; Gen; n"


def test_continuous_variables_take_starts_fixed_values_and_more_constraints(capsys):
    s = optimize(lp(MIXED))
    assert s.value == pytest.approx(11.25) and not s.bound_proved and s.status == "finished"
    assert optimize("m.lp", fixed={"x": 0.5, "n": 1}).assignment == pytest.approx(
        {"x": 0.5, "y": 3.3, "n": 1}
    )
    assert optimize("m.lp", constraints=({("x", "n"): 1, "n": 1}, ">=", 1)).value == pytest.approx(11)
    assert optimize("m.lp", prove=True).value == optimize("m.lp", prove=True, threads=1).value == s.value
    for name in ("answer.json", "answer.csv"):
        assert main(["m.lp", "--out", name]) == main(["m.lp", "--start", name, "--time-limit", "0"]) == 0
        assert capsys.readouterr().out.count("11.25") == 2
    with pytest.raises(InputError, match="must be a number from 0"):
        optimize("m.lp", fixed={"x": -1})
    with pytest.raises(InputError, match=r"'x' is continuous.*only optimize"):
        gym.make("HyperplaneRounding-v0", graph="m.lp")


@pytest.mark.parametrize("kind", ["Gen; x y z", "", "Gen; z"])
def test_an_infeasible_model_is_explained(kind, capsys):
    constraints = "most: x + y <= 4; idle: z + x - y <= 9; first: x >= 3; second: y >= 3; more: z + y <= 8"
    s = optimize(lp(f"Min; x + y + z; st; {constraints}; {kind}"))
    assert s.status == "infeasible" and set(s.conflict) == {"most", "first", "second"}
    assert sum(s.missed_by.values()) >= 2 and tuple(s.missed_by) == s.violated
    assert main(["m.lp", "--json"]) == 3 and json.loads(capsys.readouterr().out)["conflict"]
    assert main(["m.lp"]) == 3 and "cannot all hold: most, first, second" in capsys.readouterr().out


def test_a_conflict_among_integers_alone():
    s = optimize(lp("Min; x; st; idle: x + z <= 7; odd: 2 x - 2 y + z = 1; none: z <= 0; Gen; x y z"))
    assert s.status == "infeasible" and s.conflict == ("odd", "none")


ATOMS = [
    lambda x: cp.sum(cp.abs(x - 0.3)),
    lambda x: cp.max(cp.multiply(x, [[1, -2, 3], [2, 1, -1]][0]) + np.arange(2)[:, None]),
    lambda x: cp.sum(cp.pos(x[0] - 2 * x[1])) + cp.sum(cp.neg(x - 1)),
    lambda x: cp.norm1(np.array([[1, 2], [-3, 1]]) @ x - 1.5),
    lambda x: cp.max(x - np.arange(3), axis=0) @ [1, 2, 3] + cp.norm_inf(x + 1),
    lambda x: cp.sum(cp.maximum(x, -x[0], 0.5)) - cp.min(x, axis=1) @ [1, 2] - cp.minimum(x[0, 1], 0),
]


@pytest.mark.filterwarnings("ignore:.*(backend|order)")
@pytest.mark.parametrize("atom", ATOMS)
@pytest.mark.parametrize("integer", [True, False])
def test_cvxpy_s_piecewise_linear_atoms(atom, integer):
    x = cp.Variable((2, 3), integer=integer)
    costs = np.random.default_rng(0).integers(-2, 3, (2, 3))
    objective = cp.Minimize(atom(x) + cp.sum(cp.multiply(costs, x)))
    problem = cp.Problem(objective, [cp.abs(x) <= 2, atom(x - 1) <= 9])
    s = optimize(problem)
    assert problem.status == "optimal" and problem.value == s.value == pytest.approx(objective.value)
    assert len(s.assignment) == 6 and s.value == pytest.approx(problem.solve(cp.SCIP), abs=1e-5)


def test_cvxpy_s_atoms_and_products_in_a_nonconvex_model():
    x = cp.Variable(4, integer=True, bounds=[-2, 2])
    objective = cp.Maximize(x[0] * x[1] * x[2] - cp.sum_squares(cp.pos(x - 1)) - cp.abs(x[3] - x[0]) + x[3])
    problem = cp.Problem(objective, [cp.norm1(x) <= 5, x[0] * x[3] * x[1] <= 1])
    s = optimize(problem, n_best=3, prove=True)
    values = []
    for x.value in np.array(list(itertools.product(range(-2, 3), repeat=4))):
        values += [objective.value] * all(one.value() for one in problem.constraints)
    assert s.optimal and s.value == max(values) and len({str(one) for one in s.alternatives}) == 3


def test_cvxpy_hears_of_every_outcome():
    x = cp.Variable(2)
    for constraints, status, value in (
        ([x >= 1, cp.sum(x) <= 1], "infeasible", math.inf),
        ([], "unbounded", -math.inf),
    ):
        problem = cp.Problem(cp.Minimize(x[0]), constraints)
        optimize(problem)
        assert (problem.status, problem.value) == (status, value)
    for objective, constraints in ((-cp.abs(x[0]), [x <= 1]), (x[0], [cp.max(x) >= 1])):
        with pytest.raises(InputError, match="not used in a convex way"):
            optimize(cp.Problem(cp.Minimize(objective), constraints))


@pytest.mark.parametrize("seed", range(6))
def test_dimod_s_soft_and_quadratic_constraints(seed):
    rng = np.random.default_rng(seed)
    model = dimod.ConstrainedQuadraticModel()
    bits = [*dimod.Binaries("abc"), *dimod.Spins("st")]
    n = dimod.Integer("n", lower_bound=-2, upper_bound=3)

    def form(variables):
        return sum(int(rng.integers(-4, 5)) / 2 * one for one in variables)

    model.set_objective(form([*bits, n, n * n, bits[0] * bits[3]]))
    model.add_constraint(form([n * n, n * bits[4], bits[3] * bits[4], bits[1]]) <= 2)
    model.add_constraint(form([*bits, n]) >= 3, weight=1.5)
    model.add_constraint(form([*bits, bits[0] * bits[1]]) == 1, weight=0.7, penalty="quadratic")
    samples = HyperplaneSampler().sample_cqm(model, prove=True)
    exact = dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible)
    assert samples.first.energy == pytest.approx(exact.first.energy) and samples.info["optimal"]
    assert set(samples.variables) == set(model.variables)


def test_dimod_s_real_variables():
    model = dimod.ConstrainedQuadraticModel()
    x, y = dimod.Reals("xy")
    model.set_objective(-x - 2 * y - dimod.Binary("b"))
    model.add_constraint(x + 4 * y + dimod.Binary("b") <= 5.5)
    model.add_constraint(2 * x - y <= 2)
    first = HyperplaneSampler().sample_cqm(model).first
    assert first.is_feasible and first.energy == pytest.approx(-1 - 25 / 18 - 14 / 9)


QPLIB = "q;LBQ;maximize;3;1;1;1;3 2;0;1;1 3 1 4;0;1e30;-1e30;0;1;0;0;0;0;0;0;0;0;0"
MPS = """NAME q;OBJSENSE; MAX;ROWS; N gain; L r;COLUMNS; a gain 1; b gain 1; c gain 2;RHS; rhs r 1
BOUNDS; BV z a; BV z b; BV z c;QCMATRIX r; a c 1; c a 1;ENDATA"""


def test_a_quadratic_constraint_in_each_format():
    """The first and the last of three bits exclude each other."""
    Path("q.qplib").write_text(QPLIB.replace(";", "\n"))
    Path("q.mps").write_text(MPS.replace(";", "\n"))
    Path("q.opb").write_text("max: +1 x1 +1 x2 +2 x3 ;\n+1 x1 ~x3 ~x2 +1 x1 ~x3 x2 -1 x1 >= 0 ;\n")
    program = QuadraticProgram()
    program.binary_var_list(3)
    program.maximize(linear=[1, 1, 2])
    program.quadratic_constraint(quadratic={(0, 2): 2}, sense="<=", rhs=1)
    for source in (
        "q.qplib",
        "q.mps",
        "q.opb",
        program,
        lp("Max; a + b + 2 c; st; [ 2 a * c ] <= 1; Bin; a b c"),
    ):
        s = optimize(source)
        assert (s.value, list(s.assignment.values()), s.optimal) == (3, [0, 1, 1], True)


def test_the_environment_and_training_show_the_stated_variables():
    source = lp("Min; t - a; st; t - 3 a - 5.5 b - c = 0; [ a * c + b * c ] >= 1; Bounds; t free; Bin; a b c")
    env = pickle.loads(pickle.dumps(gym.make("HyperplaneRounding-v0", graph=load_graph(source)).unwrapped))
    env.reset(seed=0)
    assert list(env.partition()) == ["t", "a", "b", "c"]
    for result in (solve(source, algo="cem", steps=3, out="run"), resume("run", steps=5)):
        assert result.objective == 3 and result.assignment == {"t": 4.0, "a": 1, "b": 0, "c": 1}
    assert Path("run/partition.csv").read_text().split() == ["variable,value", "t,4.0", "a,1", "b,0", "c,1"]
