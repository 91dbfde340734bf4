"""A program written against 0.1.0 keeps working: the surface may grow, but not change."""

import json
from pathlib import Path

import pytest

import remanopt
from tests.released import surface

RELEASED = json.loads((Path(__file__).parent / "data" / "surface.json").read_text("utf-8"))


def assert_takes_the_same_calls(old, new):
    positional = [each for each in old if each[1] != "KEYWORD_ONLY"]
    assert new[: len(positional)] == positional
    assert [each for each in old if each not in new] == []
    newly_required = [
        name
        for name, kind, *default in new
        if not default and not kind.startswith("VAR") and [name, kind] not in old
    ]
    assert newly_required == []


@pytest.fixture(scope="module")
def names():
    return surface.names()


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names_and_parameters(names, name):
    old, new = RELEASED["names"][name], names[name]
    assert_takes_the_same_calls(old.get("parameters", []), new.get("parameters", []))
    for member, was in old.get("members", {}).items():
        if isinstance(was, list):
            assert_takes_the_same_calls(was, new["members"][member])
        else:
            assert new["members"][member] == was
    added = new.get("members", {}).keys() - old.get("members", {}).keys()
    assert [member for member in added if new["members"][member] == "required"] == []


def test_tuples_unpack_as_they_did(tmp_path):
    history = tmp_path / "history.csv"
    history.write_text(remanopt.example("history"))
    shapes = surface.tuples(history)
    assert {name: shapes.get(name) for name in RELEASED["tuples"]} == RELEASED["tuples"]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    flags = surface.flags()[command]
    for flag, old in RELEASED["flags"][command].items():
        assert flags[flag]["default"] == old["default"], flag
        assert set(flags[flag]["choices"]) >= set(old["choices"]), flag


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_keys(run, command):
    Path("history.csv").write_text(remanopt.example("history"))
    keys = surface.json_keys(json.loads(run(*command.split(), "--json").out))
    assert set(RELEASED["json"][command]) - keys == set()
