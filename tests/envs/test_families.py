"""The environment on parts, models and black boxes."""

import itertools

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from helpers import all_assignments, random_graph
from scipy.optimize import LinearConstraint, linear_sum_assignment

from hyperplane_env import BlackBox, InputError, optimize
from hyperplane_env.envs.rounding.embedding import EMBEDDINGS, Embedding
from hyperplane_env.envs.rounding.env import task_of
from hyperplane_env.envs.rounding.scoring import Rounding
from hyperplane_env.envs.rounding.tasks.parts.fit import best_fit

ID = "HyperplaneRounding-v0"
RNG = np.random.default_rng(0)
Q = RNG.integers(-9, 10, (12, 12))
VECTORS = RNG.standard_normal((12, 4))
COMPLEX = RNG.standard_normal((12, 6)).view(complex)
PARTS = [
    {"parts": 3},
    {"parts": 5, "minimize": True},
    {"sizes": "equal"},
    {"sizes": (4, 0, 12, 7), "minimize": True},
    {"parts": 4, "sizes": "equal"},
    {"parts": "any", "minimize": True},
    {"minimize": True},
]
MODEL = {"problem": Q, "kind": "qubo", "constraints": LinearConstraint(np.ones(12), 5, 5)}


def total(points):
    return points.real.sum(axis=1)


def between(graph, parts):
    return sum(weight for u, v, weight in graph.edges(data="weight") if parts[u] != parts[v])


def stepped(steps=3, count=70, **options):
    """Each step's environment, rewards and infos, and the values before it."""
    envs = gym.make_vec(ID, count, **options)
    info = envs.reset(seed=0)[1]
    for _ in range(steps):
        before = info["value"]
        _, rewards, _, _, info = envs.step(RNG.standard_normal(envs.action_space.shape))
        yield envs, rewards, info, before


@pytest.mark.parametrize("polish", [0, 4])
@pytest.mark.parametrize("weights", ["small", "fractional"])
@pytest.mark.parametrize("options", PARTS, ids=str)
def test_parts_have_their_sizes_and_their_cut(options, weights, polish):
    graph = random_graph(23, 0.4, weights)
    sign = -1 if options.get("minimize") else 1
    for envs, rewards, info, before in stepped(graph=graph, polish=polish, **options):
        assert rewards == pytest.approx(sign * (info["value"] - before))
        for at in (0, 69):
            parts = envs.partition(at)
            assert between(graph, parts) == pytest.approx(info["value"][at])
            assert between(graph, envs.best_partition(at)) == pytest.approx(info["best_value"][at])
            counts = np.bincount(list(parts.values()))
            if options.get("sizes") == "equal":
                assert np.ptp(counts) <= 1
            elif "sizes" in options:
                assert tuple(counts) == options["sizes"]


@pytest.mark.parametrize("options", PARTS[:5], ids=str)
def test_polish_never_loses(options):
    graph = random_graph(23, 0.4, "small")
    sign = -1 if options.get("minimize") else 1
    plain, polished = (
        gym.make_vec(ID, 64, graph=graph, polish=n, **options).reset(seed=1)[1] for n in (0, 4)
    )
    gains = sign * (polished["value"] - plain["value"])
    assert gains.min() >= 0 and gains.mean() > 0


@pytest.mark.parametrize("device", ["cpu", "cpu:0"])  # any name but "cpu" goes through torch
@pytest.mark.parametrize("kind", EMBEDDINGS)
def test_the_highest_normal_wins(kind, device):
    graph = random_graph(23, 0.4, "small")
    task = task_of(graph, parts=4)
    embedding = Embedding(kind, task.relax(None).vectors)
    actions = RNG.standard_normal((70, 4, embedding.dimension))
    batch = Rounding(task.rule(embedding, device), task.scorer(0, device))(actions.reshape(70, -1))
    wanted = [embedding.heights(normals.T).argmax(axis=1) for normals in actions]
    assert [batch.points[at].tolist() for at in range(70)] == [labels.tolist() for labels in wanted]
    assert batch.scores.tolist() == [between(graph, labels) for labels in wanted]


@pytest.mark.parametrize("seed", range(30))
def test_sizes_get_the_best_fit(seed):
    rng = np.random.default_rng(seed)
    parts = rng.integers(2, 6)
    low = rng.integers(0, 9, parts)
    spare = seed % 2
    nodes = max(low.sum() + spare * rng.integers(parts), 1)
    heights = (
        (rng.standard_normal((3, parts, nodes)) + rng.standard_normal((parts, 1)))
        .round(seed % 3)
        .astype(np.float32)
    )
    low[0] += nodes > low.sum() + spare * parts
    slots = np.append(np.repeat(np.arange(parts), low), np.arange(parts * spare))
    for own, labels in zip(heights, best_fit(heights, low, low + spare), strict=True):
        chosen, members = linear_sum_assignment(
            own[slots] + 100.0 * (np.arange(len(slots)) < low.sum())[:, None], True
        )
        assert own[labels, np.arange(nodes)].sum() == pytest.approx(
            own[slots[chosen], members].sum(), abs=1e-3
        )
        assert set(np.bincount(labels, minlength=parts) - low) <= {0, spare}


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("constraints", [None, MODEL["constraints"], LinearConstraint(np.abs(Q[:3]), 9, 25)])
def test_a_model_s_states_are_feasible_and_in_its_own_terms(constraints, maximize):
    for envs, rewards, info, before in stepped(**MODEL | {"constraints": constraints, "maximize": maximize}):
        assert np.array_equal(np.sign(rewards), np.sign(info["value"] - before) * (1 if maximize else -1))
        for at in range(70):
            x = np.array(list(envs.partition(at).values()))[:12]
            assert constraints is None or (
                info["feasible"][at] and min(map(np.min, constraints.residual(x))) >= 0
            )
            assert constraints is None or info["value"][at] == x @ Q @ x
    every = all_assignments(12)
    values = np.einsum("ai,ij,aj->a", every, Q, every)
    assert (info["best_value"].mean() > values.mean()) == maximize


def test_a_state_that_cannot_be_repaired_scores_below_all_others():
    weights = np.random.default_rng(1).integers(100, 999, (2, 12))
    constraints = LinearConstraint(weights, *[weights[:, ::2].sum(axis=1)] * 2)
    x = np.arange(12) % 2 == 0
    for envs, _, info, _ in stepped(**MODEL | {"constraints": constraints}):
        assert (
            not info["feasible"].all()
            and (info["value"][~info["feasible"]] > np.maximum(Q + Q.T, 0).sum() / 2).all()
        )
        assert set(info["best_value"][~np.isnan(info["best_value"])]) <= {x @ Q @ x}
        assert (envs.best_partition(0) is None) == np.isnan(info["best_value"][0])


@pytest.mark.parametrize(
    ("vectors", "rule", "wanted"),
    [
        (VECTORS, "sign", lambda a: np.sign(VECTORS @ a)),
        (VECTORS, 3, lambda a: (VECTORS @ a.reshape(3, 4).T).argmax(axis=1)),
        (VECTORS, "phase", lambda a: np.exp(1j * np.angle(VECTORS @ (a[:4] + 1j * a[4:])))),
        (VECTORS, lambda z: z[:, :-1], lambda a: 2 * VECTORS[:-1] @ a),
        (COMPLEX, "sign", lambda a: np.sign((COMPLEX @ (a[:3] + 1j * a[3:])).real)),
        (
            COMPLEX,
            4,
            lambda a: np.outer(COMPLEX @ (a[:3] + 1j * a[3:]), (-1j) ** np.arange(4)).real.argmax(axis=1),
        ),
    ],
)
def test_a_box_s_rules(vectors, rule, wanted):
    env = gym.make(ID, problem=BlackBox(total, vectors, rule=rule), embedding="factor").unwrapped
    state, info = env.reset(seed=0)
    assert env.partition() == pytest.approx(wanted(state), abs=1e-4)
    assert info["value"] == info["best_value"] == total(env.best_partition()[None])[0]


@pytest.mark.parametrize("vectors", [VECTORS, COMPLEX])
def test_a_gram_matrix_is_factored(vectors):
    gram = vectors @ vectors.conj().T
    own = BlackBox(total, gram=gram).vectors
    assert own.shape == vectors.shape and own @ own.conj().T == pytest.approx(gram)


def test_a_forbidden_state_is_never_the_best():
    box = BlackBox(lambda x: np.where(x[:, 0] > 0, np.inf, x @ np.arange(12.0) ** 3), VECTORS)
    for count in (1, 9):
        for envs, rewards, info, before in stepped(30, count, problem=box):
            assert np.array_equal(info["feasible"], np.isfinite(info["value"]))
            changed = np.isfinite(before) != info["feasible"]
            assert np.array_equal(rewards[changed] > 0, info["feasible"][changed])
            assert not (info["best_value"] > info["value"]).any()
            assert np.isnan(info["best_value"][0]) or envs.best_partition()[0] == -1


@pytest.mark.parametrize("options", [{"parts": 3}, {"sizes": "equal"}])
def test_parts_are_drawn(options):
    env = gym.make(ID, graph=nx.petersen_graph(), render_mode="rgb_array", **options)
    env.reset(seed=0)
    first = env.render()
    env.reset(seed=1)
    second = env.render()
    assert first.shape == (480, 480, 3) and (first != second).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            (problem | extra, message)
            for problem, (extra, message) in itertools.product(
                (MODEL, {"problem": BlackBox(total, VECTORS)}),
                [
                    ({"polish": 1}, "polish"),
                    ({"device": "cuda"}, "on the CPU"),
                    ({"render_mode": "rgb_array"}, "rendered"),
                    ({"parts": 3}, "parts"),
                ],
            )
        ),
        (MODEL | {"graph": Q}, "only one"),
        ({"graph": "er:9:0.5:1", "maximize": True}, "maximize"),
        ({"problem": BlackBox(total, VECTORS), "sdp": VECTORS}, "own vectors"),
    ],
)
def test_what_makes_no_sense_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        env = gym.make(ID, **options)
        env.reset()
        env.render()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of vectors"),
        ({"vectors": VECTORS[0]}, "a row for each"),
        ({"vectors": VECTORS * np.nan}, "finite"),
        ({"gram": VECTORS}, "square"),
        ({"gram": -np.eye(3)}, "semidefinite"),
        ({"vectors": VECTORS, "rule": 1}, "rule must be"),
    ],
)
def test_a_bad_box_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        BlackBox(total, **options)


def test_optimize_sends_a_box_to_the_agents():
    with pytest.raises(InputError, match=r"agents\.solve"):
        optimize(BlackBox(total, VECTORS))
