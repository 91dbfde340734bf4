"""Limits on the code's shape that Ruff has no rule for."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = [
    path
    for package in ("optmodels", "dp", "verification", "remanopt")
    for path in (ROOT / package).rglob("*.py")
]


def values_taken(target):
    return sum(map(values_taken, target.elts)) if hasattr(target, "elts") else 1


def test_nothing_unpacks_seven_values_by_position():
    long = [
        f"{path}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Tuple | ast.List)
        and isinstance(node.ctx, ast.Store)
        and values_taken(node) >= 7
    ]
    assert long == []
