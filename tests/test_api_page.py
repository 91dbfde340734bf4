"""The API reference names everything public."""

import re
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
MODULES = "remanopt", "remanopt.claims", "remanopt.figures", "remanopt.subproblem"


def test_every_public_name_is_listed_once_and_solve_is_first():
    listed = re.findall(r"^\.\. \w+:: ([\w.]+)", PAGE.read_text("utf-8"), re.M)
    public = {f"{module}.{name}" for module in MODULES for name in import_module(module).__all__}
    assert public - set(listed) == set()
    assert len(listed) == len(set(listed))
    assert listed[0] == "remanopt.solve"
