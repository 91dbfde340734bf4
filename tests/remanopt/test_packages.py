"""A user's file that has the name of one of our packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent


@pytest.mark.parametrize("theirs", ["dp.py", "verification.py", "optmodels/__init__.py"])
def test_it_is_named_and_not_run(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("print('ran')\nimport remanopt\n")
    (tmp_path / "script.py").write_text("import remanopt\n")
    ran = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    named = tmp_path / theirs.removesuffix("/__init__.py")
    assert f"{named} hides remanopt's own package" in ran.stderr.splitlines()[-1]
    assert ran.stdout == ""
