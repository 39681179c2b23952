"""The names in `constraints`, and the file that `--constraints` reads."""

import json
from pathlib import Path

import pytest

from hyperplane_env import InputError, optimize
from hyperplane_env.solver.cli import main

PROFITS = {("stove",): 5, ("item_a",): 3, ("x100",): 2, (7,): 1}


def best(constraints, profits=PROFITS):
    return optimize(profits, kind="qubo", maximize=True, constraints=constraints)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("Stove", "stove"),
        ("stoev", "stove"),
        ("stove ", "stove"),
        ("item a", "item_a"),
        ("x_100", "x100"),
        ("x[100]", "x100"),
        ("x0100", "x100"),
        ("7", 7),
    ],
)
def test_a_misspelt_name_is_refused(name, meant):
    with pytest.raises(InputError, match="did you mean") as refusal:
        best(({name: 1, "stove": 1}, "<=", 1))
    assert repr(name) in str(refusal.value) and repr(meant) in str(refusal.value)
    assert best(({name: 1, "stove": 1}, "<=", 0), PROFITS | {(name,): 0}).value == 6


def test_other_names_are_new_variables():
    new = dict.fromkeys(("item_b", "x101", "y100", "slack", 8, -7), 1)
    chain = [({"spare": 1}, ">=", 1), ({"spare": 1, "slack": -1}, "<=", 0), (new | {"stove": 1}, "<=", 1)]
    s = best(chain)
    assert (s.value, len(s.assignment)) == (6, 11)


def test_constraints_that_cannot_bind_the_objective_are_refused():
    with pytest.raises(InputError, match=r"'cooker'.*'stove'.*coefficient 0"):
        best([({"stove": 1, 7: 1}, "<=", 1), ({"cooker": 4, "tent": 2}, "<=", 5)])


@pytest.mark.parametrize(("key", "cause"), [(("stove", "fuel"), "names 'fuel'"), ((), "constant")])
def test_a_tuple_that_is_no_product_of_variables_is_refused(key, cause):
    with pytest.raises(InputError, match=cause):
        best(({key: 1, "stove": 1}, "<=", 1))


def test_the_file_takes_the_encoding(capsys):
    Path("m.lp").write_text("Max\n 3 чай + 2 сок\nst\nBinary\n чай сок\nEnd\n", "cp1251")
    Path("rows.json").write_text('[{"чай": 1}, "<=", 0]', "cp1251")
    assert main(["m.lp", "--constraints", "rows.json", "--encoding", "cp1251", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == 2


def test_a_name_twice_in_the_file_is_refused():
    Path("rows.json").write_text('{"cap": [{"stove": 1}, "<=", 0], "cap": [{"7": 1}, "<=", 0]}')
    with pytest.raises(InputError, match=r"rows\.json.*'cap' twice"):
        best(Path("rows.json"))
