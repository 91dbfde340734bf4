"""Every sample in the README and the manual runs. test_course.py runs the lessons."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import LocalCluster

import remanopt

ROOT = Path(__file__).parent.parent
LESSONS = set(ROOT.glob("docs/course/[0-9]*.md"))
PAGES = [
    ROOT / "README.md",
    *sorted(set(ROOT.glob("docs/**/*.md")) - set(ROOT.glob("docs/_build/**/*.md")) - LESSONS),
]
SET_UP = ("make ", "pip ", "dask ", "python3 -m venv", ". .venv")


def samples(page):
    return re.findall(
        r"^```(sh|console|python|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )


def execute(run, line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "remanopt", line
    with ExitStack() as stack:
        if "--scheduler" in arguments:
            options = {
                "host": "127.0.0.1",
                "dashboard_address": "127.0.0.1:0",
                "protocol": "tcp://",
            }
            cluster = stack.enter_context(LocalCluster(n_workers=1, processes=False, **options))
            arguments[arguments.index("--scheduler") + 1] = cluster.scheduler_address
        if ">" not in arguments:
            return run(*arguments)
        result = run(*arguments[:-2])
        Path(arguments[-1]).write_text(result.out)
        return result


@pytest.mark.parametrize("page", list(filter(samples, PAGES)), ids=lambda page: page.name)
def test_samples(run, page):
    names = {}
    for language, text in samples(page):
        if language == "python":
            exec(text, names)
        elif named := language == "toml" and re.match(r"# (\w+\.toml)\n", text):
            Path(named[1]).write_text(text)  # for the samples that follow
        elif language == "toml":
            Path("sample.toml").write_text(text)
            assert remanopt.load("sample.toml").periods
        elif language == "sh":
            for line in text.splitlines():
                assert line.startswith(SET_UP) or execute(run, line).status == 0, line
        else:  # commands, each with its output, in which "..." stands for anything
            for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
                status, out, err = execute(run, line)
                pattern = ".*".join(map(re.escape, re.split(r"\n?\.\.\.\n?", shown)))
                assert re.fullmatch(pattern, out + err, re.S) if shown else status == 0, out + err
