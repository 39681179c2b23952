"""Telling whether an output would overwrite an input."""

import os

import pytest

from hyperplane_env.support.files import is_same_file


def test_a_file_is_known_under_each_of_its_names(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "graph.txt"
    assert is_same_file(path, "~/graph.txt"), "the file need not exist yet"
    assert is_same_file("graph.txt", path)
    assert not is_same_file(path, "other.txt")

    path.write_text("1 2\n")
    (tmp_path / "copy.txt").write_text("1 2\n")
    os.link(path, tmp_path / "link.txt")
    assert is_same_file("~/link.txt", path)
    assert not is_same_file("copy.txt", path)


@pytest.mark.parametrize("given", [None, "", 0, [(0, 1)], "a\0b"])
def test_what_is_no_path_leads_to_no_file(given):
    assert not is_same_file(given, given)
    assert not is_same_file(".", given)
    assert not is_same_file(given, ".")
