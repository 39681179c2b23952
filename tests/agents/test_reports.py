"""What the commands print and draw of a run."""

import math
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from tiny_models import Tiny

from agents import compare, resume, solve
from agents.rounding.evaluation import evaluate_run
from agents.rounding.summary import summarise
from agents.runs.store import Store
from hyperplane_env import BlackBox, optimize

BOX = BlackBox(lambda x: x.sum(axis=1), np.random.default_rng(0).standard_normal((20, 3)))


@pytest.mark.parametrize("weight", [1, -1])
@pytest.mark.parametrize("minimize", [True, False])
def test_the_distance_to_the_optimum_is_never_understated(minimize, weight):
    graph = nx.random_regular_graph(3, 24, seed=1)
    nx.set_edge_attributes(graph, weight, "weight")
    best = optimize(graph, sizes="equal", minimize=minimize, prove=True).value
    for seed in range(6):
        result = solve(graph, "pgw", seed=seed, sizes="equal", minimize=minimize, n_envs=1, refine=False)
        claim = re.search(r"at most ([\d.]+)%", summarise(result.to_dict()))
        assert result.optimal or 100 * abs(result.objective / best - 1) <= float(claim[1])


def test_a_run_whose_scores_are_rounded_is_not_called_damaged():
    constraint = (dict.fromkeys(range(3), 1), "<=", 1_500_000)
    model = Tiny([range(10**6 + 1)] * 2 + [range(2)], [([0, 1], math.e), ([2], math.pi)], [constraint], True)
    solve(model.problem(), "cem", steps=3, n_envs=16, refine_effort=0.01, out="run")
    result = resume("run", steps=6)
    assert evaluate_run(Store("run"))["best_cut"] == result.objective == float(model.value(result.assignment))


def test_a_black_box_s_reports_speak_of_no_cut_and_no_baseline(monkeypatch):
    figures = []
    save = Figure.savefig

    def keep_and_save(figure, *args, **kwargs):
        figures.append(figure)
        save(figure, *args, **kwargs)

    monkeypatch.setattr(Figure, "savefig", keep_and_save)
    text = summarise(solve(BOX, "cem", evaluations=100, out="run").to_dict())
    compare([BOX], ["cem"], [0], evaluations=100, out="out")
    text += Path("out/comparison.md").read_text()
    assert len(figures) == 3
    text += " ".join(label.get_text() for figure in figures for label in figure.findobj(Text))
    assert "objective" in text and not re.search("cut|graph|SDP|pGW|uniform|gap", text, re.I)
