import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, cut_of, random_graph

from hyperplane_env import load_graph
from hyperplane_env.envs.rounding.embedding import EMBEDDINGS, Embedding, uniform_normals
from hyperplane_env.envs.rounding.env import task_of
from hyperplane_env.envs.rounding.scoring import Rounding
from hyperplane_env.kernels.arrays import pack
from hyperplane_env.kernels.cuts.count import Counter
from hyperplane_env.support import threads


def rounding(graph, embedding, polish=0, device="cpu"):
    task = task_of(graph)
    return Rounding(task.rule(embedding, device), task.scorer(polish, device))


def setting(graph, kind, batch=70, rank=19):
    rng = np.random.default_rng(1)
    embedding = Embedding(kind, uniform_normals(rng, len(graph), rank).astype(float))
    return load_graph(graph), embedding, uniform_normals(rng, batch, embedding.dimension)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("density", [0.03, 0.95])
def test_counts_match_networkx(weights, density):
    graph = random_graph(131, density, weights if weights != "huge" or density < 0.5 else "large")
    sides = np.random.default_rng(0).integers(2, size=(70, 131))
    cuts = Counter(load_graph(graph))(pack(sides))
    expected = [cut_of(graph, row) for row in sides[::3]]
    assert cuts[:70:3].tolist() == (pytest.approx(expected) if weights == "fractional" else expected)


def test_dense_graphs_count_bits():
    assert Counter(load_graph(random_graph(131, 0.95, "signs")))._planes is not None


@pytest.mark.parametrize("weight", [1, 4, 127, 1000, 2**24 + 1, 2**53 - 1])
def test_cutting_every_edge_overflows_nothing(weight):
    star = nx.star_graph(400)
    nx.set_edge_attributes(star, weight, "weight")
    assert int(Counter(load_graph(star))(pack(np.arange(401)[None] == 0))[0]) == 400 * weight


@pytest.mark.parametrize("kind", EMBEDDINGS)
@pytest.mark.parametrize("batch", [1, 70, 256])
def test_sides_follow_the_definition(kind, batch):
    graph, embedding, normals = setting(random_graph(45, 0.2), kind, batch)
    factor = embedding.vectors
    rows = {"gram": factor @ factor.T, "factor": factor, "lifted": np.hstack([factor, 0.3 * np.eye(45)])}[
        kind
    ]
    rounded = rounding(graph, embedding)(normals)
    assert len(rounded.scores) == batch
    assert np.array_equal([rounded.points[i] for i in range(batch)], normals @ rows.T >= 0)


def test_threads_change_nothing(monkeypatch):
    graph, embedding, normals = setting(random_graph(90, 0.2, "fractional"), "gram", 300)
    alone = rounding(graph, embedding, 2)(normals)
    monkeypatch.setattr(threads, "_THREAD_WORK", 1)
    with threads.limit_threads(3):
        assert np.array_equal(rounding(graph, embedding, 2)(normals).scores, alone.scores)


def test_the_compact_gram_embedding_has_the_same_covariance():
    _, gram, _ = setting(random_graph(30, 0.2), "gram", rank=5)
    matrix = gram.vectors @ gram.vectors.T
    compact = gram.compact().vectors
    assert compact @ compact.T == pytest.approx(matrix @ matrix)
