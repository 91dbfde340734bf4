"""TOML that nests too deep is refused before it is parsed, wherever it comes from."""

from pathlib import Path

import pandas as pd
import pytest

import remanopt

KEY = ".".join("a" * 20_000)
PARTS, BRACKETS = "has a key of over 10 dotted parts", "has brackets over 10 deep"
VALUES = {
    "inline key": (f"{{{KEY} = 1}}", PARTS),
    "key on the next line": (f"1\n{KEY} = 1", PARTS),
    "lists": ("[" * 20_000 + "]" * 20_000, BRACKETS),
    "tables": ("{a=" * 5000 + "1" + "}" * 5000, BRACKETS),
    "closers in strings": ('["]", ' * 5000, BRACKETS),
}
LINES = {
    "key": (f"{KEY} = 1", PARTS),
    "eleven parts": ("a." * 10 + "a = 1", PARTS),
    "quoted parts": ("\"#\" . '='." * 5000 + "a = 1", PARTS),
    "no-break spaces": ("a\xa0." * 20_000 + "a = 1", PARTS),
    "after a long string": (f'x = {{y = """a"#"""", {KEY} = 1}}', PARTS),
    "header": (f"[{KEY}]", PARTS),
    "header of a list": (f"[[{KEY}]]", PARTS),
    "lists": ("demand = " + "[" * 11 + "]" * 11, BRACKETS),
}


@pytest.mark.parametrize("name", LINES)
def test_a_scenario(tmp_path, name):
    line, complaint = LINES[name]
    (path := tmp_path / "plant.toml").write_text(f"periods = 2\n{line}\n", "utf-8")
    with pytest.raises(remanopt.InputError, match=f"plant.toml: line 2 {complaint}"):
        remanopt.load(path)


def test_a_comment_may_hold_anything(tmp_path):
    (path := tmp_path / "plant.toml").write_text(f"# {KEY} {'[' * 50}\n{remanopt.example('paper')}")
    assert remanopt.load(path) == remanopt.load("paper")


def test_the_base_of_a_refit(run):
    Path("history.csv").write_text(remanopt.example("history"))
    Path("base.toml").write_text(f"[{KEY}]")
    ran = run("fit", "history.csv", "--base", "base.toml", "--output", "plan.toml")
    assert f"base.toml: line 1 {PARTS}" in " ".join(ran.err.split())
    assert not Path("plan.toml").exists()


@pytest.mark.parametrize("name", VALUES)
def test_a_cell_fails_its_row_and_an_option_is_refused(run, name):
    value, complaint = VALUES[name]
    results = remanopt.sweep("paper", table=pd.DataFrame({"demand": [value]}), workers=1)
    assert complaint in results.error[1]
    assert complaint in " ".join(run("sweep", "paper", "--vary", f"demand={value}").err.split())
