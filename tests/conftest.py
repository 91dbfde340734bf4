import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from remanopt.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=1000)
settings.register_profile("fuzz", settings.get_profile("long"), derandomize=False)
settings.load_profile("seeded")


@pytest.fixture
def is_long():
    """Whether the long profile asks for checks at their full size."""
    return settings().max_examples >= settings.get_profile("long").max_examples


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["remanopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Ran(stop.value.code, *capsys.readouterr())

    return command
