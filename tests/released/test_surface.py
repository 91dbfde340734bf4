"""A program written against a release keeps working: the surface may grow, but not change."""

import json
from pathlib import Path

import pytest

import remanopt
from tests.released import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("data/*/surface.json"))
}


def in_any_release(part):
    return sorted({name for release in RELEASES.values() for name in release[part]})


def as_released(part, name):
    """What each release that had the name recorded for it."""
    return [release[part][name] for release in RELEASES.values() if name in release[part]]


def assert_takes_the_same_calls(old, new):
    # A parameter that was required may since have been given a default.
    new = [each[:2] if each[:2] in old else each for each in new]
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


@pytest.mark.parametrize("name", in_any_release("names"))
def test_names_and_parameters(names, name):
    for old in as_released("names", name):
        assert_has_all_of(old, names[name])


def assert_has_all_of(old, new):
    assert_takes_the_same_calls(old.get("parameters", []), new.get("parameters", []))
    for member, was in old.get("members", {}).items():
        if isinstance(was, list):
            assert_takes_the_same_calls(was, new["members"][member])
        elif was == "required":  # which may since have been given a default
            assert member in new["members"]
        else:
            assert new["members"][member] == was
    added = new.get("members", {}).keys() - old.get("members", {}).keys()
    assert [member for member in added if new["members"][member] == "required"] == []


def test_tuples_unpack_as_they_did(tmp_path):
    history = tmp_path / "history.csv"
    history.write_text(remanopt.example("history"))
    shapes = surface.tuples(history)
    for release in RELEASES.values():
        assert {name: shapes.get(name) for name in release["tuples"]} == release["tuples"]


@pytest.mark.parametrize("command", in_any_release("flags"))
def test_flags(command):
    flags = surface.flags()[command]
    for released in as_released("flags", command):
        for flag, old in released.items():
            assert flags[flag]["default"] == old["default"], flag
            assert set(flags[flag]["choices"]) >= set(old["choices"]), flag


@pytest.mark.parametrize("command", in_any_release("json"))
def test_json_keys(run, command):
    Path("history.csv").write_text(remanopt.example("history"))
    keys = surface.json_keys(json.loads(run(*command.split(), "--json").out))
    assert set().union(*as_released("json", command)) - keys == set()
