"""Write tests/data/written: one small model, as each of several libraries exports it.

It needs `pip install cplex docplex gurobipy mip ortools`, which the tests therefore do not. Each library runs
in a process of its own, since their copies of other solvers clash.
"""

import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "data" / "written"
WIDTH = 30  # bits: enough for every writer to wrap its lines


def linear_model(bits, stock, shift, spare):
    """The objective to maximise, and the constraints. `spare` has no upper bound of its own."""
    profit = sum((7 * i % 11 - 3.5) * bit for i, bit in enumerate(bits)) + 2 * stock - 3 * shift + spare + 10
    return profit, [
        sum((1 + 5 * i % 7) * bit for i, bit in enumerate(bits)) + 3 * stock + 2 * spare <= 41,
        0.25 * bits[0] + 1e-3 * bits[1] - 1.5 * shift <= 4.5,
        bits[2] + bits[3] + bits[4] == 2,
        stock - shift >= 6,
    ]


def gurobi():
    import gurobipy as gp

    for name in ("gurobi", "gurobi-quadratic"):
        model = gp.Model("sample")
        bits = list(model.addVars(WIDTH // 5, 5, vtype="B", name="x").values())
        bounds = {"stock": (0, 9), "shift": (-4, 4), "spare": (0, gp.GRB.INFINITY)}
        stock, shift, spare = (model.addVar(*ends, vtype="I", name=label) for label, ends in bounds.items())
        profit, constraints = linear_model(bits, stock, shift, spare)
        squares = 3 * bits[0] * bits[5] - stock * stock + shift * bits[1] if "quadratic" in name else 0
        model.setObjective(profit + squares, gp.GRB.MAXIMIZE)
        added = [model.addConstr(one, name=f"limit[{at}]") for at, one in enumerate(constraints)]
        added[-1].Lazy = 2
        for suffix in ("lp", "mps"):
            model.write(f"{name}.{suffix}")


def docplex():
    from docplex.mp.model import Model

    for name in ("docplex", "docplex-quadratic"):
        model = Model("sample")
        bits = model.binary_var_list(WIDTH, name="x")
        stock, shift = model.integer_var(0, 9, "stock"), model.integer_var(-4, 4, "shift")
        profit, constraints = linear_model(bits, stock, shift, model.integer_var(name="spare"))
        squares = 3 * bits[0] * bits[5] - stock * stock + shift * bits[1] if "quadratic" in name else 0
        model.maximize(profit + squares)
        model.add_constraints(constraints[:-1])
        model.add_lazy_constraint(constraints[-1])
        model.export_as_lp(f"./{name}.lp")
        model.export_as_mps(f"./{name}.mps")


def python_mip():
    import gzip

    import mip

    model = mip.Model("sample", solver_name="CBC")
    bits = [model.add_var(f"x({at})", var_type="B") for at in range(WIDTH)]
    stock, shift = model.add_var("stock", 0, 9, var_type="I"), model.add_var("shift", -4, 4, var_type="I")
    profit, constraints = linear_model(bits, stock, shift, model.add_var("spare", var_type="I"))
    model.objective = mip.minimize(-1 * profit)
    for one in constraints:
        model += one
    model.write("python-mip.lp")
    model.write("python-mip.mps")
    for packed in Path().glob("python-mip*.gz"):
        Path("python-mip.mps").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()


def or_tools():
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("SCIP")
    bits = [model.BoolVar(f"x[{at}]") for at in range(WIDTH)]
    stock, shift = model.IntVar(0, 9, "stock"), model.IntVar(-4, 4, "shift")
    profit, constraints = linear_model(bits, stock, shift, model.IntVar(0, model.infinity(), "spare"))
    model.Maximize(profit)
    for one in constraints:
        model.Add(one)
    model.RowConstraint(1, 3, "between").SetCoefficient(stock, 1)
    Path("or-tools.lp").write_text(model.ExportModelAsLpFormat(False))
    Path("or-tools.mps").write_text(model.ExportModelAsMpsFormat(False, False))
    Path("or-tools-fixed.mps").write_text(model.ExportModelAsMpsFormat(True, True))


if __name__ == "__main__":
    if sys.argv[1:]:
        FOLDER.mkdir(exist_ok=True)
        os.chdir(FOLDER)
        globals()[sys.argv[1]]()
    else:
        for writer in (gurobi, docplex, python_mip, or_tools):
            subprocess.run([sys.executable, __file__, writer.__name__], check=True)
