"""The suites, against the field's definitions and their shipped fingerprints."""

import networkx as nx
import pytest
from helpers import edges_of

from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.sources import generators
from hyperplane_env.sources.generated import generate
from hyperplane_env.sources.sets.members import members_of
from hyperplane_env.sources.sets.suites import entries_of


@pytest.mark.parametrize(
    ("name", "count", "fewest", "most"),
    [
        ("ba-small", 500, 200, 300),
        ("ba-large", 500, 800, 1200),
        ("er-small", 128, 700, 800),
        ("er-large", 16, 9000, 11000),
        ("rb-small", 128, 200, 300),
        ("rb-large", 128, 800, 1200),
    ],
)
def test_a_suite_has_the_field_s_sizes_and_its_shipped_graphs(name, count, fewest, most):
    _, entries = entries_of(f"suite:{name}")
    assert len({entry.digest for entry in entries}) == count
    assert all(fewest <= entry.nodes <= most for entry in entries)
    assert {entry.reference is not None for entry in entries} == {name.startswith("ba")}
    for entry in entries[::40]:
        assert load_graph(entry.name).fingerprint.startswith(entry.digest)


def test_a_reference_is_the_best_cut_of_networkx_s_graph():
    (member,) = members_of("suite:ba-small:3", {})
    (entry,) = entries_of(member.source)[1]
    oracle = nx.barabasi_albert_graph(entry.nodes, 4, int(entry.origin.rpartition(":")[2]))
    assert edges_of(load_graph(member.source)).keys() == set(map(frozenset, oracle.edges))
    assert 0.99 * member.reference <= optimize(member.source, seed=0, threads=1).value <= member.reference


def test_a_part_of_a_suite_keeps_its_names_and_references():
    assert members_of("suite:ba-large:3-5", {}) == members_of("suite:ba-large", {})[2:5]
    gset = members_of("suite:gset", {})  # Nothing is loaded, so nothing is downloaded.
    assert len(gset) == 71
    assert (gset[0].source, gset[0].set_name, gset[0].reference) == ("gset:G1", "suite:gset", 11624)


@pytest.mark.parametrize(
    "keywords",
    [
        {"minimize": True},
        {"parts": 3},
        {"sizes": "equal"},
        {"kind": "qubo"},
        {"weight": "none"},
        {"imbalance": 0},
    ],
)
def test_a_reference_holds_only_for_the_suite_s_own_problem(keywords):
    assert members_of("suite:ba-small:1", {"minimize": False, "kind": "maxcut"})[0].reference
    assert members_of("suite:ba-small:1", keywords)[0].reference is None


def test_a_graph_that_comes_out_differently_is_refused(monkeypatch):
    twister_of = generators.twister_of
    monkeypatch.setattr(generators, "twister_of", lambda seed: twister_of(seed + 1))
    generate.cache_clear()
    with pytest.raises(InputError, match="another graph"):
        load_graph("suite:rb-small:2")
    generate.cache_clear()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("suite:ba-small", "holds 500 graphs.*suite:ba-small:1.*compare"),
        ("suite:gset", "holds 71 graphs"),
        ("suite:ba", "choose from ba-small"),
        ("suite:er-large:0", "from 1 to 16"),
        ("suite:er-large:3-17", "from 1 to 16"),
        ("suite:er-large:first", "suite:NAME:FIRST-LAST"),
    ],
)
def test_a_bad_name_names_the_cause(source, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source)
