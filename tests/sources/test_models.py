"""Models from files and from other libraries, with each library's own arithmetic as the oracle."""

import gzip
import itertools
from pathlib import Path

import cvxpy as cp
import dimod
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from helpers import under_caps
from pysat.formula import CNFPlus
from qiskit_optimization import QuadraticProgram

from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.dimod import HyperplaneSampler

# One model in each format: maximise 3a + 2b + 4c - 5ac + 1, where a + b + c <= 2.
BEST = 7, [0, 1, 1]
FILES = {
    "m.lp": "Maximize\n obj: 3 a + 2 b + 4 c + [ - 10 a * c ] / 2 + 1\nSubject To\n r: a + b + c <= 2\n"
    "Binary\n a b c\nEnd\n",
    "m.mps": "NAME m\nOBJSENSE\n MAX\nROWS\n N obj\n L r\nCOLUMNS\n a obj 3 r 1\n b obj 2 r 1\n c obj 4 r 1\n"
    "RHS\n rhs obj -1 r 2\nBOUNDS\n BV bnd a\n BV bnd b\n BV bnd c\nQUADOBJ\n a c -5\nENDATA\n",
    "m.qplib": "m\nQBL\nmaximize\n3\n1\n1\n3 1 -10\n0\n3\n1 3\n2 2\n3 4\n1\n3\n1 1 1\n1 2 1\n1 3 1\n1e30\n"
    "-1e30\n0\n2\n0\n0\n0\n0\n0\n0\n0\n0\n0\n",
    "m.opb": "* #variable= 3 #constraint= 1\nmax: +4 x1 +1 ~x1 +2 x2 +4 x3 -5 x1 x3 ;\n"
    "+1 ~x1 +1 ~x2 +1 ~x3 >= 1 ;\n",
}


def answer(source, **options):
    s = optimize(source, **options)
    assert s.optimal
    return s.value, list(s.assignment.values())


@pytest.mark.parametrize("name", FILES)
def test_each_format_by_name_by_content_and_packed(name):
    text = FILES[name].encode()
    variants = {name: text, "plain": text.replace(b"\n", b"\r\n"), f"{name}.gz": gzip.compress(text)}
    for path, content in variants.items():
        Path(path).write_bytes(content)
        assert answer(path) == BEST


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_anywhere_is_refused(name):
    for end in range(len(FILES[name].rstrip())):
        Path(name).write_text(FILES[name][:end])
        with pytest.raises(InputError):
            load_graph(name)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("m.lp", "a + b + c <= 2", "a + [ b * z ] <= 2", "'z' is continuous.*SCIP"),
        ("m.lp", "a + b + c <= 2\nBinary", "a + b - c <= 2\nGeneral", "'a' is unbounded"),
        ("m.lp", "<= 2", "<= lots", "line 4.*a number on its right"),
        ("m.lp", "Subject To", "Subject", "."),
        ("m.mps", "b obj 2 r 1", "b obj 2 typo 1", "typo"),
        ("m.mps", "b obj 2 r 1", "b obj 2 r one", "one"),
        ("m.mps", "r 2\n", "r 2x\n", "2x"),
        ("m.qplib", "3 1 -10", "4 1 -10", "line 7"),
        ("m.opb", ">= 1", "> 1", "line 3"),
    ],
)
def test_what_cannot_be_solved_is_named(name, old, new, cause):
    Path(name).write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_graph(name)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_what_pulp_writes(name):
    model = pulp.LpProblem("m", pulp.LpMaximize)
    x = pulp.LpVariable("x", -3, 5, "Integer")
    y = pulp.LpVariable("y", cat="Binary")
    model += 3 * x + 7 * y
    model += 2 * x + 5 * y <= 11, "room"
    (model.writeLP if name == "m.lp" else model.writeMPS)(name)
    assert answer(name) == (16, [3, 1])


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_what_pyomo_writes(name):
    model = pyo.ConcreteModel()
    a, b, c = model.a, model.b, model.c = [pyo.Var(domain=pyo.Binary) for _ in range(3)]
    model.goal = pyo.Objective(expr=3 * a + 2 * b + 4 * c - 5 * a * c + 1, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=a + b + c <= 2)
    model.write(name, io_options={"symbolic_solver_labels": True})
    s = optimize(name)
    assert (s.value, [s.assignment[label] for label in "abc"]) == BEST


def constrained_model():
    model = dimod.ConstrainedQuadraticModel()
    x, y = dimod.Binaries("xy")
    k = dimod.Integer("k", lower_bound=-2, upper_bound=6)
    model.set_objective(k * k - 7 * k + 3 * x * k - 4 * x * y + 2.5)
    model.add_constraint(k - 2 * x + y + 1 <= 3, label="room")
    return model


def test_dimod_s_constrained_model_and_its_file():
    model = constrained_model()
    best = dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible).first.energy
    Path("m.lp").write_text(dimod.lp.dumps(model))
    samples = HyperplaneSampler().sample_cqm(model, num_reads=3)
    assert answer(model)[0] == answer("m.lp")[0] == samples.first.energy == samples.info["bound"] == best
    assert len(samples) == 3 and samples.record.is_feasible.all()
    model.add_constraint(dimod.Binary("x") >= 2)
    samples = HyperplaneSampler().sample_cqm(model)
    assert samples.info["status"] == "infeasible" and not samples.first.is_feasible


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimod_s_polynomials(vartype):
    rng = np.random.default_rng(0)
    terms = {tuple(rng.choice(8, rng.integers(5), replace=False).tolist()): rng.normal() for _ in range(30)}
    polynomial = dimod.BinaryPolynomial(terms, vartype)
    best = pytest.approx(dimod.ExactPolySolver().sample_poly(polynomial).first.energy)
    assert HyperplaneSampler().sample_poly(polynomial).first.energy == best
    assert answer(terms, kind="ising" if vartype == "SPIN" else "qubo")[0] == best
    rows = (" ".join(map(str, [*own, value])) for own, value in terms.items() if own)
    Path("terms.txt").write_text(f"# vartype={vartype}\n# offset={terms.get((), 0)}\n" + "\n".join(rows))
    assert answer("terms.txt")[0] == best


def test_dimod_s_discrete_model():
    model = dimod.DiscreteQuadraticModel()
    rng = np.random.default_rng(0)
    for label, cases in zip("abcd", (1, 2, 3, 5), strict=True):
        model.set_linear(model.add_variable(cases, label), rng.integers(-9, 9, cases))
    for u, v in itertools.combinations("abcd", 2):
        model.set_quadratic(u, v, rng.integers(-9, 9, (model.num_cases(u), model.num_cases(v))))
    best = dimod.ExactDQMSolver().sample_dqm(model).first.energy
    s = optimize(model)
    assert s.value == model.energy(s.assignment) == HyperplaneSampler().sample_dqm(model).first.energy == best


def test_qiskit_s_program():
    program = QuadraticProgram()
    for name in "abc":
        program.binary_var(name)
    program.maximize(1, [3, 2, 4], {("a", "c"): -5})
    program.linear_constraint([1, 1, 1], "<=", 2)
    assert answer(program) == BEST


def test_pysat_s_cardinality_constraints():
    formula = CNFPlus()
    formula.extend([[1], [2], [-3], [2, 3]])
    formula.append([[1, 2, -3], 1], is_atmost=True)
    assert answer(formula)[0] == 2


M = np.array([[2, -7, 1], [-7, 1, 4], [1, 4, -3]])
V = np.array([3, -1, 2])
OBJECTIVES = {
    "indefinite": lambda x, y: cp.quad_form(x, M) + V @ x - cp.sum(y),
    "squares": lambda x, y: cp.sum_squares(M @ x - V) - cp.square(y[0, 1] + 2 * x[2]),
    "products": lambda x, y: x @ M @ x + cp.sum(cp.multiply(y, y.T)) / 4 - cp.trace(y @ M[:2, :2] @ y.T.T),
    "cubes": lambda x, y: cp.sum(cp.power(x[:2] + y[1] + 1, 3)) - cp.sum(cp.hstack([x, y[:, 0]])) * x[1] * 9,
}


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_cvxpy(name, sense):
    x = cp.Variable(3, integer=True, name="x")
    y = cp.Variable((2, 2), boolean=True, name="y")
    rows = [x >= -1, x <= 1, cp.sum(y, axis=0) >= 1, V @ x + y[0, 1] <= 3]
    problem = cp.Problem(sense(OBJECTIVES[name](x, y)), rows)
    values = []
    for point in itertools.product(*[(-1, 0, 1)] * 3, *[(0, 1)] * 4):
        x.value = np.array(point[:3])
        y.value = np.reshape(point[3:], (2, 2))
        values += [problem.objective.value] * all(row.value() for row in rows)
    s = optimize(problem)
    assert s.value == pytest.approx((min if sense is cp.Minimize else max)(values))
    assert s.value == pytest.approx(problem.objective.value) and s.assignment["y[0,1]"] == y.value[0, 1]


@pytest.mark.parametrize("power", [1, 2, 3, 4, 5, 6])
def test_a_power_keeps_cvxpy_s_domain(power):
    x = cp.Variable(integer=True, bounds=[-3, 3])
    in_the_objective = cp.Problem(cp.Minimize(cp.power(x, power) + 9 * x))
    in_a_constraint = cp.Problem(cp.Minimize(x), [cp.power(x + 1, power) <= 100])
    for problem in (in_the_objective, in_a_constraint):
        rules = [*problem.objective.expr.domain, *problem.constraints]
        rules += [rule for constraint in problem.constraints for rule in constraint.expr.domain]
        values = []
        for x.value in range(-3, 4):
            if all(rule.value() for rule in rules):
                values.append(problem.objective.value)
        assert optimize(problem).value == min(values)


def test_nothing_is_left_of_cvxpy_s_earlier_solve():
    x = cp.Variable(2, nonneg=True)
    room = cp.Parameter(value=3)
    problem = cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [cp.sum(x) <= room])
    problem.solve(cp.HIGHS)
    room.value = 5
    optimize(problem)
    assert problem.solution.opt_val == problem.value == 10
    assert problem.solution.primal_vars[x.id].tolist() == [0, 5]
    assert problem.constraints[0].dual_value is None
    room.value = -1
    optimize(problem)
    assert problem.solution.status == "infeasible" and x.value is None


def test_an_integer_s_bound_that_was_computed_in_floats():
    count = cp.Variable(integer=True, bounds=[0.1 + 0.2 - 0.3, 0.3 / 0.1])
    assert [optimize(cp.Problem(sense(count))).value for sense in (cp.Minimize, cp.Maximize)] == [0, 3]


def test_the_libraries_own_infinities_are_no_bounds():
    program = QuadraticProgram()
    program.continuous_var()
    program.maximize(linear=[1])
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(-dimod.Real("x"))
    assert optimize(program).status == optimize(model).status == "unbounded"


def test_a_spin_s_square_is_1_where_fields_are_written_apart():
    terms = {("s", "s"): 4, ("t",): 2, ("s", "t", "u"): 1, ("u", "u", "t"): 3}
    best = dimod.ExactPolySolver().sample_poly(dimod.BinaryPolynomial(terms, "SPIN")).first.energy
    assert optimize(terms, kind="ising").value == best == -2
    assert optimize(({"t": 2}, {("s", "s"): 4, ("s", "t", "u"): 1})).value == 1
    with pytest.raises(InputError, match=r"square of a spin.*as \('s',\)"):
        optimize({("s", "s"): 4, ("s", "t", "u"): 1}, kind="ising")


def test_rows_that_could_be_terms_or_a_matrix():
    Path("rows.txt").write_text("0 1 2 5\n1 2 3 -4\n0 2 3 1\n0 1 3 2\n")
    with pytest.raises(InputError, match="--format dense or --format terms"):
        optimize("rows.txt", kind="qubo")
    assert optimize("rows.txt", kind="qubo", format="terms").value == -4
    Path("rows.txt").write_text("0 1 2 3\n1 0 4 5\n2 4 0 6\n3 5 6 0\n")
    assert optimize("rows.txt", kind="qubo", maximize=True).value == 42
    np.savetxt("rows.txt", np.arange(300 * 300).reshape(300, 300), "%d")
    with pytest.raises(InputError, match="--format dense or --format terms"):
        optimize("rows.txt", kind="qubo")


def test_absurd_sizes_are_refused_at_once():
    Path("a.opb").write_text("* #variable= 9000000000 #constraint= 0\nmin: +1 x1;\n")
    Path("b.opb").write_text(f"min: +1 x1;\n+1 x1 >= {'9' * 5000};\n")
    Path("a.qplib").write_text("m\nLBL\nminimize\n3\n190000000\n0\n0\n0\n0\n1e30\n0\n0\n0\n0\n")
    Path("a.cnf").write_text("p cnf 9000000000 1\n1 2 3 0\n")
    objectives = [
        "cp.sum(cp.Variable(10**9))",
        "cp.power(cp.Variable(boolean=True), 10**9, approx=False)",
        "cp.sum(cp.Variable((10**5, 1), boolean=True) @ cp.Variable((1, 10**5), boolean=True))",
    ]
    calls = [f"optimize({name!r})" for name in ("a.opb", "b.opb", "a.qplib", "a.cnf")]
    calls += [f"optimize(cp.Problem(cp.Minimize({objective})))" for objective in objectives]
    setup = "import cvxpy as cp; from hyperplane_env import optimize"
    assert under_caps(*calls, setup=setup) == ["InputError"] * len(calls)


def test_what_cvxpy_states_but_cannot_be_solved_is_named():
    x = cp.Variable(2, boolean=True)
    free = cp.Variable(name="free")
    for objective, rows, cause in (
        (cp.sum(x) + free**2, [], "'free' is continuous"),
        (cp.norm2(x - 1), [], "norm"),
        (cp.sum(x), [cp.exp(x[0]) <= 2], "exp"),
    ):
        with pytest.raises(InputError, match=cause):
            optimize(cp.Problem(cp.Minimize(objective), rows))


@pytest.mark.parametrize(
    ("name", "best"), [("QPLIB_0067.qplib", -110942), ("QPLIB_3714.opb", 1183), ("lseu.mps.gz", 1120)]
)
def test_published_optima(data, name, best):
    s = optimize(data / "models" / name, target=best, time_limit=60)
    assert s.bound <= s.value == best
