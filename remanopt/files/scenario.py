"""Scenario files, and the scenarios that are built in."""

import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from optmodels.errors import InputError, require_choice, suggest
from optmodels.problem.keys import Batch, Grade, ModelName, Outcome, Problem, Stock
from remanopt.files.disk import FilePath, naming, read_bytes
from remanopt.files.nesting import too_deep
from remanopt.files.text import decode
from remanopt.fitting.synthetic import synthetic_history
from remanopt.planning.synthetic import catalogue

#: A problem, the path of a scenario file, or the name of a built-in scenario.
Scenario: TypeAlias = Problem | FilePath

HISTORY = "history"
_CATALOGUE = ("catalogue-history", "catalogue-parts", "catalogue-plant")
_BUILT_IN = Path(__file__).parent.parent / "scenarios"
_MAX_BYTES = 20_000_000


def examples() -> dict[str, str]:
    """The built-in scenarios.

    Returns:
        A line about each, by name.

    Example:
        >>> remanopt.examples()["paper"]
        'The base case of Chou, Sim and Yuan (2020), section 5.1.'
    """
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(_BUILT_IN.glob("*.toml"))
    }


def example(name: str) -> str:
    """The text of a built-in scenario, to save and edit, or of a synthetic table.

    Args:
        name: One of the names in `examples()`; "history"; or, for the three files of a catalogue,
            "catalogue-history", "catalogue-parts" or "catalogue-plant".

    Returns:
        A scenario as TOML, or a table as CSV.

    Raises:
        InputError: There is no such example.

    Example:
        >>> print(remanopt.example("paper"))
        # The base case of Chou, Sim and Yuan (2020), section 5.1.
        periods = 6 ...
    """
    require_choice("example", name, [*examples(), HISTORY, *_CATALOGUE])
    if name in _CATALOGUE:
        return catalogue()[_CATALOGUE.index(name)]
    if name == HISTORY:
        return synthetic_history()
    return (_BUILT_IN / f"{name}.toml").read_text("utf-8")


def load(scenario: Scenario) -> Problem:
    """The problem in a scenario file or a built-in scenario. A file of the same name wins.

    Args:
        scenario: A file's path or a built-in name. A `Problem` is returned as it is.

    Returns:
        The validated problem.

    Raises:
        InputError: The file can't be read, is not TOML, or has a missing or invalid key.

    Example:
        >>> problem = remanopt.load("paper")
        >>> problem.periods, problem.discount, problem.model
        (6, 0.5, 'B')
    """
    return _load(scenario, None)


def _load(scenario: Scenario, fill_rate: float | None) -> Problem:
    """A file needs no backlog cost if a fill rate comes with it."""
    target: dict[str, Any] = {} if fill_rate is None else {"target_fill_rate": fill_rate}
    if isinstance(scenario, Problem):
        return scenario.replace(target) if target else scenario
    with naming(scenario):
        fields = read_fields(scenario) | target
        check_layout(fields)
        return Problem(**fields)


def check_layout(fields: dict[str, Any]) -> None:
    """Refuse keys that are in the wrong table, which would otherwise only be called unknown."""
    for name in "cores", "outcomes":
        if isinstance(fields.get(name), dict):
            raise InputError(f"{name} is a list of tables; head each [[{name}]], in two brackets")
    grades = [grade.get("name") for grade in _tables(fields.get("cores"))]
    rules = [each for table in _tables(fields.get("batches")) for each in table.items()]
    plain = "buyback_returns", "costs", "stock", "terminal", "batches"
    places: list[tuple[str, Any, Collection[Any]]] = [
        *((f"[{name}]", fields.get(name), ()) for name in plain),
        *((f"[batches.{line}]", table, ()) for line, table in rules),
        ("[yields]", fields.get("yields"), grades),
        ("[[cores]]", fields.get("cores"), Grade.model_fields),
        ("[[outcomes]]", fields.get("outcomes"), Outcome.model_fields),
    ]
    for heading, value, own in places:
        for key in (key for table in _tables(value) for key in table if key not in own):
            if heading == "[[cores]]" and key in ("yield", "yields"):
                raise InputError(f"{key} is inside [[cores]]; give it under [yields], by name")
            if heading == "[batches]" and key in Batch.model_fields:
                lines = "[batches.manufacture] or [batches.remanufacture]"
                raise InputError(f"{key} is inside [batches]; put it under {lines}")
            if key in Problem.model_fields:
                raise InputError(f"{key} is inside {heading}; move it above the first table")
            if heading == "[stock]" and key in grades and key not in Stock.model_fields:
                raise InputError(f"{key} is inside [stock]; give it as stock in its [[cores]]")


def _tables(value: Any) -> list[dict[str, Any]]:
    entries = value if isinstance(value, list) else [value]
    return [entry for entry in entries if isinstance(entry, dict)]


@contextmanager
def loaded(
    scenario: Scenario, model: ModelName | None = None, fill_rate: float | None = None
) -> Iterator[Problem]:
    """The problem, with its file named in any complaint about it."""
    problem = _load(scenario, fill_rate).as_model(model)
    with naming(scenario):
        yield problem


def read_fields(source: Scenario) -> dict[str, Any]:
    """A scenario's keys and values, not yet validated."""
    if isinstance(source, Problem):
        return source.to_dict()
    return parse_toml(read_text(source), "`remanopt example paper` shows the form")


def parse_toml(text: str, hint: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}; {hint}") from None


def read_text(source: FilePath) -> str:
    """A scenario's text, which is safe to give to a parser."""
    if not isinstance(source, str | PathLike):
        raise InputError(
            "a scenario is a Problem, a path or a name; use Problem(**fields) for a dict"
        )
    if not Path(source).is_file() and str(source) in examples():
        return example(str(source))
    if not Path(source).exists():
        hint = suggest(Path(source).stem, examples())
        raise InputError(f"no such file; check the path, or for a built-in scenario, {hint}")
    text, _ = decode(read_bytes(source, _MAX_BYTES))
    if deep := too_deep(text.replace("\N{NO-BREAK SPACE}", " ")):
        raise InputError(f"line {deep.line} {deep.complaint}")
    return text
