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


def test_only_kernels_call_an_inner_kernel():
    """It has no wrapper for Python, so a call from there would crash."""

    def decorators(function):
        return {getattr(each, "id", None) for each in function.decorator_list}

    calls = []
    for path in SOURCES:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
        inner = {each.name for each in functions if "inner_kernel" in decorators(each)}
        calls += [name for name in inner if not name.startswith("_")]
        calls += [
            f"{path}: {node.id}"
            for function in functions
            if not decorators(function) & {"kernel", "lean_kernel", "inner_kernel"}
            for node in ast.walk(function)
            if isinstance(node, ast.Name) and node.id in inner
        ]
    assert calls == []
