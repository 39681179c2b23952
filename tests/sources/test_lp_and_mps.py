"""LP and MPS files, with SCIP's reading as the oracle."""

from pathlib import Path

import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest
from helpers import ROOT

from hyperplane_env import InputError, InputWarning, optimize

WRITTEN = sorted((ROOT / "tests" / "data" / "written").iterdir())


def by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return pytest.approx(model.getObjVal(), abs=1e-6) if model.getStatus() == "optimal" else None


def solved(text, name):
    Path(name).write_text(text)
    s = optimize(name, prove=True, threads=1)
    assert s.status in ("optimal", "infeasible")
    return s.value


@pytest.mark.parametrize("path", WRITTEN, ids=lambda path: path.name)
def test_what_other_libraries_wrote(path):
    """scripts/write_model_files.py wrote them. SCIP needs plain names, and no level of laziness."""
    plain = path.read_text().replace("Constraints 2", "Constraints").replace("LAZYCONS 2", "LAZYCONS")
    plain = plain.replace("OBJSENSE MAX", "OBJSENSE\n MAX").replace("x[", "x(").replace("t[", "t(")
    for digit in "0123456789":
        plain = plain.replace(f"{digit}]", f"{digit})") if "docplex" not in path.name else plain
    Path(path.name).write_text(plain)
    assert optimize(path, prove=True).value == by_scip(path.name) is not None


def random_model(seed):
    """Bounds, costs, and constraints as their coefficients and bounds."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    unit = rng.choice([1, 0.25, 1e-3, 1e6])
    bounds = [[(0, 1), (-3, 2), (2, 5), (-4, -1), (3, 3)][at] for at in rng.integers(5, size=size)]
    point = np.array([rng.integers(low, high + 1) for low, high in bounds])
    rows = []
    for _ in range(rng.integers(1, 5)):
        row = rng.integers(-5, 6, size) * (rng.random(size) < 0.7)
        row[rng.integers(size)] = 1
        sides = [(None, 1), (-2, None), (0, 0), (-1, 3), (1, None)][rng.integers(5)]
        rows.append(
            (
                (unit * row).tolist(),
                *(None if side is None else float(unit * (row @ point + side)) for side in sides),
            )
        )
    return bounds, (rng.integers(1, 20, size) * rng.choice([-0.5, 1], size)).tolist(), rows


def dot(coefficients, variables):
    return sum(c * x for c, x in zip(coefficients, variables, strict=True) if c)


def write_with_pyomo(bounds, costs, rows, maximize, name):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(bounds)), domain=pyo.Integers, bounds=lambda _, at: bounds[at])
    x = list(model.x.values())
    model.rows = pyo.ConstraintList()
    squares = x[0] * x[1] - 2 * x[1] * x[1] if len(rows) % 2 else 0
    model.goal = pyo.Objective(
        expr=dot(costs, x) + squares + 7, sense=pyo.maximize if maximize else pyo.minimize
    )
    for row, lower, upper in rows:
        model.rows.add((lower, dot(row, x), upper))
    model.write(name, io_options={"symbolic_solver_labels": True})


def write_with_pulp(bounds, costs, rows, maximize, name):
    model = pulp.LpProblem("m", pulp.LpMaximize if maximize else pulp.LpMinimize)
    x = [pulp.LpVariable(f"x_{at}", *ends, "Integer") for at, ends in enumerate(bounds)]
    model += dot(costs, x)
    for row, lower, upper in rows:
        for side, compare in ((lower, dot(row, x).__ge__), (upper, dot(row, x).__le__)):
            if side is not None:
                model += compare(side)
    if name.endswith("lp"):
        model.writeLP(name)
    else:
        model.writeMPS(name, with_objsense=True)


def write_with_scip(bounds, costs, rows, maximize, name):
    model = pyscipopt.Model()
    x = [model.addVar(f"x{at}", "I", *ends) for at, ends in enumerate(bounds)]
    model.setObjective(dot(costs, x) - 3, "maximize" if maximize else "minimize")
    for row, lower, upper in rows:
        model.addCons(pyscipopt.ExprCons(dot(row, x), lower, upper))
    model.writeProblem(name, verbose=False)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
@pytest.mark.parametrize("write", [write_with_pyomo, write_with_pulp, write_with_scip])
def test_random_models_as_libraries_write_them(write, name):
    for seed in range(40):
        write(*random_model(seed), seed % 2, name)
        text = Path(name).read_text()
        ours = solved(text, name)
        Path(name).write_text(text.replace("] / 2", "]/2").replace(" ^ 2", "^2"))
        if write is write_with_pulp and name == "m.mps":  # SCIP wants NAME first
            Path(name).write_text("NAME m\n" + text.replace("NAME ", "* "))
        assert ours == by_scip(name), seed


LP = "Maximize\n gain: 7 p + 5 q + 2 r\nSubject To\n two: p + q + r <= 2\nBinary\n p q r\nEnd\n"


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("Binary", "Bounds\n p <= 4\nBinary", 12),
        ("Binary", "Bounds\n r free\n -inf <= q <= +Infinity\nBinary", 12),
        ("Binary", "Bounds\n p = 0\nBinary", 7),
        ("Binary\n p q r", "Bounds\n 3 >= p >= -1\n r >= -1\n r <= 0\nBinary\n q\nGeneral\n p r", 19),
        ("p + q + r <= 2", "1e20 p + 1e20 q + 1e20 r <= 1e20", 7),
        ("p + q + r <= 2", "1e-15 p + 1e-15 q + 1e-15 r <= 1e-15", 7),
        ("p + q + r <= 2", "9007199254740993 p + 9007199254740992 q + r <= 9007199254740992", 5),
        ("p + q + r <= 2", "p + 1 + q + r - 0.5 - 0.5 + 1 =< 2", 7),
        ("p + q + r <= 2", "p + q + r + p < 2", 7),
        ("p + q + r <= 2", "-1<=-p-q-r<=0", 7),
        ("p + q + r <= 2", "p - - q + -1 r\n + 2 * r\n <=\n 1\n -p >= 0", 5),
        ("p + q + r <= 2", "p + q <= 1e30 other: >= -1 last : 0 p >= 1", None),
        ("2 r", "2 r + 4 r + 10", 23),
        ("2 r", "2 r - [ 8 p*q - 2 q ^ 2 + p^2 ]/2", 8.5),
        ("two:", "2nd-row[a,b]:", 12),
        ("Maximize", "\\* spans\n two lines *\\\nMAX", 12),
        ("Subject To", "\\* not closed\nst:", 12),
        ("Binary", "Lazy Constraints\n p + q <= 1\nUser Cuts\n cut: p + r <= 1\nSemis\nSOS\nBinary", 9),
        ("Binary", "User Cuts\n p + q <= 1\n [ p * r ] + p <= 0\nBinary", 12),
        ("Binary\n p q r", "Bounds\n p <= 1.9999999999\n q >= 1e-9\nGeneral\n p\nBinary\n q r", 14),
        ("Binary\n p q r", "Bounds\n p <= 0.9999999\nGeneral\n p\nBinary\n q r", 12),
        ("Binary\n p q r", "Bounds\n p <= 0.9999\nGeneral\n p\nBinary\n q r", 7),
        ("\n", " ", 12),
        *(
            (" q", f" {name}", 12)
            for name in ("q[0,-1]", "q(1,-2)", "größe", "e1", "bound", "end", "inf", "st", "free")
        ),
    ],
)
def test_ways_to_write_an_lp_file(old, new, value):
    assert solved(LP.replace(old, new), "m.lp") == value


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("p + q + r <= 2", "p <= 2 - q", "line 4.*number on its right"),
        ("p + q + r <= 2", "p + q r <= 2", "line 4"),
        ("p + q + r <= 2", "p + q + r\n next: p <= 1", "line 4"),
        ("p + q + r <= 2", "p + q + r <> 2", "line 4"),
        ("p + q + r <= 2", "p = 1 -> q <= 0", "indicator"),
        ("2 r", "[ 2 p * r ]", "line 2.*/ 2"),
        ("2 r", "[ 2 p ^ 3 ] / 2", "line 2.*only 2"),
        ("Binary", "Bounds\n p 1\nBinary", "line 6.*a bound"),
        ("Binary", "User Cuts\n p + q <= 1\nBinarys", "line 8"),
        ("Binary", "Bounds\n p <= -2\nBinary", "lower bound is 0 unless.*-inf <= p <= -2"),
        ("End", "SOS\n s: S1:: p:1 q:2\nEnd", "special ordered sets"),
        ("End", "Semi-Continuous\n p\nEnd", "semi-continuous"),
        ("End", "General Constraints\n g: p = MAX ( q , r )\nEnd", "general constraints"),
        ("End", "End\n p\nEnd", "line 7.*End only"),
        ("Maximize", "Maximize multi-objectives", "several objectives"),
        ("<=", "\u2264", "U\\+2264, LESS-THAN OR EQUAL TO"),
        ("+ 5", "\u2212 5", "Line 2.*MINUS SIGN"),
        ("p q r", "p q\xa0r", "Line 6.*NO-BREAK SPACE"),
        ("p + q + r", "p + q + \u2212r", "Line 4.*MINUS SIGN"),
        ("p q r", "\u0440 q r\u200b", "ZERO WIDTH SPACE"),
    ],
)
def test_an_lp_file_that_cannot_be_read_rightly_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        solved(LP.replace(old, new), "m.lp")


MPS = """NAME m
ROWS
 N cost
 N spare
 L two
COLUMNS
 first 'MARKER' 'INTORG'
 p cost -7 two 1
 p spare 1
 q cost -5 two 1
 r cost -2 two 1
 last 'MARKER' 'INTEND'
RHS
 side two 2
ENDATA
"""


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("ROWS", "OBJSENSE MAXIMIZE\nROWS", 0),
        ("ROWS", "OBJSENS\n MAX\nOBJNAME\n spare\nROWS", 1),
        ("NAME m", "*SENSE:Maximize\nNAME", 0),
        (" q ", " name ", -12),
        (" q ", " RHS ", -12),
        ("\n ", "\n", -12),
        ("p cost -7 two 1\n p spare 1\n q cost -5 two 1", "p cost -7\n q cost -5 two 1\n p two 2", -7),
        ("side two 2", "two 2 cost 1D2\n spare 50", -112),
        ("ENDATA", "RANGES\n wide two -1\nBOUNDS\n FX b p 0\n UP b q 0\nENDATA", -2),
        ("ENDATA", "BOUNDS\n UI b p 10E20\n BV b q 1.\nENDATA", -14),
        ("ENDATA", "BOUNDS\n LO p 0\n LI r -1\n UI r 1e+30\n BV q\nENDATA", -19),
        ("ENDATA", "BOUNDS\n UP b r -1\n UI b p 9\n UP b q 0\n LO b r -3\nENDATA", -29),
        (" L two", " L two $ at most two", -12),
        ("p spare 1", "p spare 1 $not in the objective 5", -12),
        ("side two 2", "side two 1 $ two 2\n $ a whole line", -7),
        (" two", " $two", -12),
        (" q ", " $q ", -12),
        ("ENDATA", "QUADOBJ\n p q 6\n r r -2\nENDATA", -10),
        ("ENDATA", "QMATRIX\n p q 2\n q p 2\nENDATA", -10),
    ],
)
def test_ways_to_write_an_mps_file(old, new, value):
    assert solved(MPS.replace(old, new), "m.mps") == value


def test_fixed_columns_with_spaces_in_names():
    line = " {:2} {:8}  {:8}  {:>12}".format
    text = ["NAME", "ROWS", " N  my cost", " G  at least", "COLUMNS", line("", "x 1", "my cost", 3)]
    text += [
        line("", "x 1", "at least", 2) + "   $ a comment that runs past the last field",
        "RHS",
        line("", "", "at least", 5),
        "BOUNDS",
    ]
    assert solved("\n".join([*text, line("UI", "B", "x 1", 9), "ENDATA"]), "m.mps") == 9


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("p spare 1", "p two 1", "'p' has two coefficients in the constraint 'two'"),
        ("side two 2", "side two 2\n side two 3", "line 15.*only one entry"),
        ("ROWS", "OBJSENSE\n BEST\nROWS", "MAX or MIN"),
        ("ROWS", "OBJNAME two\nROWS", "OBJNAME"),
        ("RHS", "RHSS", "line 13"),
        ("ENDATA", "BOUNDS\n UP b s 1\nENDATA", "'s'"),
        ("ENDATA", "BOUNDS\n SC b p 1\nENDATA", "semi-continuous"),
        ("ENDATA", "SOS\n S1 s\nENDATA", "special ordered sets"),
        ("-7", "\u22127", "MINUS SIGN"),
    ],
)
def test_an_mps_file_that_cannot_be_read_rightly_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        solved(MPS.replace(old, new), "m.mps")


@pytest.mark.parametrize(
    "sets",
    [
        " other two 1",
        "RANGES\n first spare 1\n other two 0\nBOUNDS\n UP b p 0\n UP b q 0\n UP b r 0",
        "BOUNDS\n UP one p 1\n UP other p 0\n UP other q 0\n UP one r 0",
    ],
    ids=["RHS", "RANGES", "BOUNDS"],
)
def test_only_the_first_named_set_counts(sets):
    text = MPS.replace("ENDATA", f"{sets}\nENDATA")
    with pytest.warns(InputWarning, match="only the first set.*'other' is not"):
        value = solved(text, "m.mps")
    assert value == solved("\n".join(line for line in text.split("\n") if "other" not in line), "m.mps")
    assert value == by_scip("m.mps")


ONE_COLUMN = "NAME m\nROWS\n N cost\n {} row\nCOLUMNS\n x cost {} row 1\nRHS\n side row {}\n{}ENDATA\n"


def test_a_negative_upper_bound_in_mps_lifts_the_lower_bound():
    assert solved(ONE_COLUMN.format("G", 1, -10, "BOUNDS\n UP b x -2\n"), "m.mps") == -10


def test_a_user_cut_in_mps_cuts_nothing_off():
    text = MPS.replace("COLUMNS", "USERCUTS\n L cut\nCOLUMNS").replace("p spare 1", "p cut 1")
    assert solved(text, "m.mps") == -12
    assert solved(text.replace("USERCUTS", "LAZYCONS"), "m.mps") == -7


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.lp", "Maximize\n x\nSubject To\n x <= 1e30\nEnd"),
        ("m.lp", "Minimize\n x\nSubject To\n -1e20 <= x <= 4\nBounds\n x free\nGeneral\n x\nEnd"),
        ("m.mps", ONE_COLUMN.format("L", -1, "1e30", "")),
        ("m.mps", ONE_COLUMN.format("E", -1, 3, "RANGES\n wide row 1e30\n")),
    ],
)
def test_a_huge_limit_is_none(name, text):
    Path(name).write_text(text)
    assert optimize(name).status == "unbounded"


def test_an_opb_file_that_scip_has_scaled():
    model = pyscipopt.Model()
    x = [model.addVar(f"x{at}", "B") for at in range(3)]
    model.setObjective(1.5 * x[0] + 6 * x[1] + 2 * x[2] + 20, "maximize")
    model.addCons(x[0] + x[1] + x[2] <= 2)
    model.writeProblem("m.opb", genericnames=True, verbose=False)
    text = Path("m.opb").read_text()
    assert (
        solved("*   Obj. scale : -0.5\n*   Obj. offset : -40\nmin: -3 x1 -12 x2;\n+1 x1 +1 x2 <= 1;", "a.opb")
        == 26
    )
    assert solved(text, "m.opb") == 28


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("h 1 2 0\n-4 1 0\n-1 2 0\n3 -2 0\n", -1),
        ("4 1 0\n2 2 0\n3 -3 0\nh 1 2 -3 <= 1\n", 4),
        ("p wcnf+ 3 4 99\n4 -1 0\n2 -2 0\n3 -3 0\n99 1 2 3 >= 2\n", 4),
    ],
)
def test_negative_weights_and_cardinality_constraints(text, value):
    assert solved(text, "m.wcnf") == value
