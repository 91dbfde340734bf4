"""The three packages beside this one have plain names, which a user's own file can hide."""

import sys
from importlib.util import find_spec
from pathlib import Path

# For each, a module that only ours has.
_MARKS = {"optmodels": "highs.py", "dp": "solution.py", "verification": "experiments.py"}


def require_own_packages() -> None:
    """Name the file that hides one of them. The file is found without being run."""
    for name, mark in _MARKS.items():
        module = sys.modules.get(name)
        spec = module.__spec__ if module else find_spec(name)
        if spec is None or spec.origin is None:
            continue
        origin = Path(spec.origin)
        is_package = origin.name == "__init__.py"
        if not (is_package and origin.with_name(mark).exists()):
            theirs = origin.parent if is_package else origin
            raise ImportError(
                f"{theirs} hides remanopt's own package {name}; rename it, for example to "
                f"my_{theirs.name}, or run from another folder",
                name=name,
                path=str(theirs),
            )


require_own_packages()
