"""Seeing an answer: its history, its plot and its short forms."""

import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import SMALL
from matplotlib.figure import Figure

from hyperplane_env import load_graph, optimize
from hyperplane_env.solver.cli import main

QUBO = load_graph(np.random.default_rng(0).normal(size=(150, 150)), kind="qubo")


@pytest.mark.parametrize(("source", "sign"), [("er:300:0.05:1", 1), (QUBO, -1)])
def test_the_history_improves_up_to_the_answer(source, sign):
    s = optimize(source, time_limit=0.3)
    seconds, values, bounds = np.array(s.history).T
    assert (
        len(seconds) > 2
        and s.history[-1][1:] == (s.value, s.bound)
        and 0 <= seconds[0] < seconds[-1] <= s.seconds
    )
    assert (sign * np.diff(values) >= 0).all() and (sign * np.diff(bounds) <= 0).all()
    assert (sign * (bounds - values) >= 0).all() and pickle.loads(pickle.dumps(s)).history == s.history
    value, bound = (line.get_ydata() for line in s.plot(Figure().subplots()).lines)
    assert value[:-1].tolist() == values.tolist() and bound[-1] == s.bound


def test_an_infeasible_model_has_a_plot_and_a_table():
    s = optimize({("x",): 1}, kind="qubo", constraints=({"x": 1}, ">=", 2))
    assert "infeasible" in s.plot().get_title() and "proved infeasible" in s._repr_html_()
    assert "gap=None" in repr(s) and all(value is None for _, value, _ in s.history)


def test_the_short_forms_keep_names_as_text():
    s = optimize(load_graph(nx.path_graph(["<b>", "a&b"])).renamed("$\\x$<i>"))
    assert "gap=0" in repr(s) and f"seconds={s.seconds:.2f})" in repr(s)
    assert "&lt;b&gt;=0 a&amp;b=1" in s._repr_html_() and "<i>" not in s._repr_html_()
    s.plot(Figure().subplots()).figure.savefig("plot.png")  # the name is no formula


def test_the_command_draws_and_prints_the_start(capsys):
    assert main([SMALL, "--time-limit", "0.1", "--plot", "out/plot.svg"]) == 0
    out = capsys.readouterr().out
    assert "29=" in out and "... and 30 more" in out
    assert "<svg" in Path("out/plot.svg").read_text()
    assert main([SMALL, "--plot", "plot.txt"]) == 2 and ".png" in capsys.readouterr().err
    Path("m.lp").write_text("Max\n 2 a + b + c\nst\n a + b + c <= 1\nBin\n a b c\nEnd\n")
    assert main(["m.lp"]) == 0 and "a=1 (2 variables at 0)" in capsys.readouterr().out


def test_without_matplotlib_a_plot_says_what_to_install(monkeypatch, capsys):
    for name in ("matplotlib.pyplot", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        optimize("er:9:0.5:1").plot()
    assert main([SMALL, "--plot", "plot.png"]) == 2 and "pip install matplotlib" in capsys.readouterr().err
