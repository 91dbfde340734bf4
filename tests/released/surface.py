"""What a program can see of remanopt: names, parameters, tuples, flags and JSON keys.

Run on a release, `python tests/released/surface.py` prints the record that the tests hold it to.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from pathlib import Path

import typer

import remanopt
from remanopt.cli import app

MODULES = ("remanopt", "remanopt.claims", "remanopt.figures", "remanopt.subproblem")
# The API page leaves these members out, so they are internal.
INTERNAL = {
    *("act", "act_once", "details", "effort", "examine", "frozen", "grid", "kind"),
    *("model_config", "on_grid", "sales_grid", "threshold_policy"),
}
BUILT_BY_HAND = {
    *("Check", "Claim", "CvxpyModel", "Decision", "Hypothesis", "Objective", "OnHand"),
    *("PiecewiseLinear", "PyomoModel", "Smooth", "Thresholds", "Multipliers"),
}
JSON_COMMANDS = (
    "solve paper",
    "solve paper --model A",
    "solve engines --paths 20 --decision-only",
    "compare paper --simulate --paths 20",
    "explain paper",
    "verify --instances 1",
    "reproduce --table 1",
    "fit history.csv",
    "sweep paper --vary costs.backlog=2,3 --policy myopic --workers 1",
    "report paper --output page.html --paths 20",
    "example",
)


def parameters(function):
    """Each as [name, kind, default], where a required one has no default."""
    return [
        [name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for name, p in inspect.signature(function).parameters.items()
    ]


def members(cls):
    """The fields, properties and methods that this project gave a class."""
    found = dict.fromkeys(cls._fields if issubclass(cls, tuple) else ())
    found |= dict.fromkeys(getattr(cls, "__dataclass_fields__", ()))
    for name, field in getattr(cls, "model_fields", {}).items():
        found[name] = "required" if field.is_required() else repr(field.default)
    for base in reversed(cls.__mro__):
        if base.__module__.partition(".")[0] in ("remanopt", "verification", "dp", "optmodels"):
            for name, member in vars(base).items():
                if isinstance(member, property | cached_property):
                    found[name] = None
                elif inspect.isfunction(member) or isinstance(member, classmethod):
                    found[name] = parameters(getattr(cls, name))
    return {
        name: member
        for name, member in found.items()
        if name not in INTERNAL and (name[0] != "_" or name == "__call__")
    }


def described(thing):
    if inspect.isclass(thing):
        is_built_by_hand = thing.__name__ in BUILT_BY_HAND
        return {"members": members(thing)} | (
            {"parameters": parameters(thing)} if is_built_by_hand else {}
        )
    return {"parameters": parameters(thing)} if inspect.isfunction(thing) else {}


def names():
    found = {"remanopt.fitting.fit.Fit": described(import_module("remanopt.fitting.fit").Fit)}
    for module in map(import_module, MODULES):
        found |= {f"{module.__name__}.{n}": described(getattr(module, n)) for n in module.__all__}
    return found


def tuples(history):
    """The fields of every named tuple that is public, or that a public result leads to."""
    shapes, seen = {}, {}

    def visit(value):
        if id(value) in seen:
            return
        seen[id(value)] = value
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            shapes[type(value).__name__] = list(value._fields)
        if isinstance(value, Mapping):
            inside = value.values()
        elif dataclasses.is_dataclass(value) and not isinstance(value, remanopt.Policy):
            inside = (getattr(value, name) for name in members(type(value)))
        else:
            inside = value if isinstance(value, tuple | list) else ()
        for each in inside:
            visit(each)

    for module in map(import_module, MODULES):
        for thing in (getattr(module, name) for name in module.__all__):
            if not inspect.isclass(thing):
                visit(thing)
            elif issubclass(thing, tuple):
                shapes[thing.__name__] = list(thing._fields)
    visit(remanopt.solve("paper"))
    visit(remanopt.compare("paper", simulate=True, paths=20))
    visit(remanopt.explain("paper"))
    visit(remanopt.reproduce(1))
    visit(remanopt.verify(instances=1))
    visit(remanopt.fit(history))
    evidence = import_module("remanopt.claims").Evidence(remanopt.load("paper"))
    visit([evidence.costs, evidence.points, evidence.subproblem(1, (0,))])
    optima = evidence.model_a, evidence.model_b
    shapes |= {type(each).__name__: list(each._fields) for each in optima}
    return shapes


def help_entry(command, parameter):
    """As in `--ties <smallest|largest>`."""
    return (parameter.get_help_record(typer.Context(command)) or [""])[0]


def flags():
    """For each command, its arguments and options with their defaults and choices."""
    group = typer.main.get_command(app)
    return {
        name: {
            option: {
                "default": repr(p.default),
                "choices": re.findall(r"\w+(?=\|)|(?<=\|)\w+", help_entry(command, p)),
            }
            for p in command.params
            for option in p.opts
        }
        for name, command in {"": group, **group.commands}.items()
    }


def json_keys(value, path=""):
    """Every path to a value, with [] for any entry of a list."""
    is_a_found_problem = path.endswith((".counterexample", ".scenario"))
    if isinstance(value, dict) and not is_a_found_problem:
        return {key for k, v in value.items() for key in json_keys(v, f"{path}.{k}")} | {path}
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}[]")} | {path}
    return {path}


def record(folder):
    history = folder / "history.csv"
    history.write_text(remanopt.example("history"))

    def printed(command):
        words = [sys.executable, "-m", "remanopt", *command.split(), "--json"]
        return json.loads(subprocess.check_output(words, cwd=folder))

    return {
        "names": names(),
        "tuples": tuples(history),
        "flags": flags(),
        "json": {command: sorted(json_keys(printed(command))) for command in JSON_COMMANDS},
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(record(Path(scratch)), indent=1, ensure_ascii=False))
