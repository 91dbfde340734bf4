"""The plants that a claim is about: how to tell one, and how to draw one."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optmodels.errors import InputError, abridged, suggest
from optmodels.extension.addition import Extension
from optmodels.extension.compile import Extend, compiled
from optmodels.grid.structure import listed
from optmodels.plant.description import keys_in_use
from optmodels.problem.keys import Problem
from optmodels.problem.schema import with_changes
from optmodels.subproblem.backends import BackendName
from verification.claims.instances import pick, random_problem

_LONGEST = 4  # periods of a drawn plant that may need the general solver
_TRIES = 200  # to draw a valid plant, since some keys rule out others
_SHARE_WITH_OPTIONAL = 0.2


class Feature(NamedTuple):
    """A way to go past the paper's plant."""

    key: str
    choices: Sequence[Any]  # that a search draws


def _grade(remanufacture: float) -> list[dict[str, Any]]:
    costs = {"remanufacture": remanufacture, "stocking": 0.1, "disposal": 0}
    return [{"name": "worn", "stock": 1, "arrivals": 1, **costs}]


def _persistent(stay: float) -> list[dict[str, Any]]:
    return [
        {"probability": 0.5, "demand": 1, "next": [stay, 1 - stay]},
        {"probability": 0.5, "demand": 3, "normal_returns": 1, "next": [1 - stay, stay]},
    ]


_BATCHES = [{"remanufacture": {rule: n}} for rule in ("minimum", "multiple") for n in (2, 3)]
_FEATURES = {
    each.key: each
    for each in (
        Feature("capacity", (1, 1, 2, 3, 5)),
        Feature("costs.manufacture", (0.5, 2, 5, 8, 12, 50)),
        Feature("manufacture_lead_time", (1, 1, 2)),
        Feature("remanufacture_lead_time", (1, 1, 2)),
        Feature("costs.disposal_buyback", (0, 0.2, 1, 4)),
        Feature("costs.setup_remanufacture", (0.5, 2, 5, 20)),
        Feature("costs.setup_manufacture", (0.5, 2, 5, 20)),
        Feature("batches", _BATCHES),
        Feature("yields", ({"buyback": 0.5}, {"normal": 0.5}, {"buyback": 0.9, "normal": 0.7})),
        Feature("cores", [_grade(cost) for cost in (1, 4, 10)]),
    )
} | {
    "outcomes.next": Feature("outcomes", [_persistent(stay) for stay in (0.25, 0.75, 1)]),
    "lost sales": Feature("unmet_demand", ("lost",)),
    "ongoing": Feature("terminal", ("ongoing",)),
}
_NEED_NEW_UNITS = {"manufacture_lead_time", "costs.setup_manufacture"}


def features_of(problem: Problem) -> list[str]:
    """By the names that `Plants` takes."""
    names = [key if key in _FEATURES else "lost sales" for key in keys_in_use(problem)]
    return [*names, "ongoing"] if problem.terminal.ongoing else names


class Plants:
    """The plants that a claim is about. A search draws, climbs and simplifies within them.

    Args:
        *features: What each has beyond the paper's plant, at any value: "capacity",
            "costs.manufacture", "manufacture_lead_time", "remanufacture_lead_time",
            "costs.disposal_buyback", "costs.setup_remanufacture", "costs.setup_manufacture",
            "batches", "yields", "cores", "outcomes.next", "lost sales" or "ongoing".
        optional: Features that each may have or not.
        values: For any dotted key of a scenario, a list of the only values that it may take.
        extend: A function that adds to each `Period` of each plant, as in `remanopt.solve`.
        backend: Whose expressions `extend` is written in: "cvxpy" or "pyomo".

    Raises:
        InputError: A feature is unknown, or a key has no list of values.

    Example:
        >>> from remanopt.claims import Plants
        >>> Plants("capacity").why_not(remanopt.load("paper"))
        'needs a plant with capacity'
    """

    def __init__(
        self,
        *features: str,
        optional: Sequence[str] = (),
        values: Mapping[str, Sequence[Any]] | None = None,
        extend: Extend | None = None,
        backend: BackendName = "cvxpy",
    ) -> None:
        optional = [optional] if isinstance(optional, str) else optional
        for name in *features, *optional:
            if not isinstance(name, str) or name not in _FEATURES:
                hint = suggest(name, _FEATURES) if isinstance(name, str) else "give it as values="
                raise InputError(f"Plants has no feature {abridged(name)}; {hint}")
        for key, choices in (values or {}).items():
            if not isinstance(choices, list | tuple | range) or not choices:
                raise InputError(f"values must have a list for {key}, such as [{choices!r}]")
        self._features, self._optional = _with_needs(features), _with_needs(optional)
        self._values = dict(values or {})
        self._extend, self._backend = extend, backend

    def __repr__(self) -> str:
        words = [*self._features, *(f"perhaps {name}" for name in self._optional)]
        words += [f"{key} in {abridged(choices)}" for key, choices in self._values.items()]
        if self._extend:
            words.append(f"the extension {getattr(self._extend, '__name__', 'given')}")
        return f"plants with {listed(words)}" if words else "the paper's plant"

    def why_not(self, problem: Problem) -> str | None:
        """Why a problem is not one of these plants.

        Args:
            problem: Any plant.

        Returns:
            The reason, or None if it is one of them.
        """
        if problem.target_fill_rate:
            return "needs costs.backlog in place of target_fill_rate"
        has = features_of(problem)
        if missing := [name for name in self._features if name not in has]:
            return f"needs a plant with {listed(missing)}"
        if others := [name for name in has if not self._allows(name)]:
            return f"is about {self!r}, and this one has {listed(others)}"
        for key, choices in self._values.items():
            if not any(_has_value(problem, key, choice) for choice in choices):
                return f"needs {key} to be one of {abridged(choices)}"
        costs = problem.costs
        if self is PAPERS_PLANT and None in (
            costs.remanufacture_normal,
            costs.stock_normal,
            costs.disposal,
        ):
            return "needs the costs of normal cores, even where there are none"
        return None

    def _allows(self, name: str) -> bool:
        key = _FEATURES[name].key
        has_values = any(
            f"{k}.".startswith(f"{key}.") or key.startswith(f"{k}.") for k in self._values
        )
        return has_values or name in self._features or name in self._optional

    def _extension(self, problem: Problem) -> Extension | None:
        return compiled(self._extend, self._backend, problem)

    def _choices(self) -> dict[str, Sequence[Any]]:
        """The values to draw from, for each key that every plant sets."""
        return dict(_FEATURES[name] for name in self._features) | self._values

    def _draw(self, rng: np.random.Generator) -> Problem:
        """One of the paper's plants, with a short horizon and with the keys that are named."""
        some = [name for name in self._optional if rng.random() < _SHARE_WITH_OPTIONAL]
        choices = dict(_FEATURES[name] for name in _with_needs(some)) | self._choices()
        fault = None
        for _ in range(_TRIES):
            fields = random_problem(rng).to_dict()
            changes = {key: pick(rng, *values) for key, values in choices.items()}
            try:
                problem = Problem(**with_changes(_making_room(fields, changes), changes))
            except InputError as error:
                fault = str(error)
                continue
            if not (fault := self.why_not(problem)):
                return problem
        raise InputError(f"none of the {self!r} could be drawn: {fault}")

    def _move(self, rng: np.random.Generator) -> dict[str, Any] | None:
        """Now and then, another value for one of the keys that are named."""
        choices = self._choices()
        if not choices or rng.random() < 0.75:
            return None
        key = pick(rng, *choices)
        return {key: pick(rng, *choices[key])}


def _with_needs(names: Sequence[str]) -> tuple[str, ...]:
    needed = ["costs.manufacture"] if _NEED_NEW_UNITS & set(names) else []
    return tuple(dict.fromkeys([*names, *needed]))


def _has_value(problem: Problem, key: str, value: Any) -> bool:
    try:
        return problem.replace({key: value}) == problem
    except InputError:
        return False


def _making_room(fields: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Shorten the horizon, and leave out the laws that joint outcomes would replace."""
    periods = changes.get("periods", min(fields["periods"], _LONGEST))
    fields = fields | {"periods": periods}
    if isinstance(demands := fields.get("demand"), list) and isinstance(periods, int):
        fields["demand"] = [demands[n % len(demands)] for n in range(periods)]
    if "outcomes" in changes:
        fields = {k: v for k, v in fields.items() if k not in ("demand", "normal_returns")}
    return fields


PAPERS_PLANT = Plants()
ANY_PLANT = Plants(optional=tuple(_FEATURES))
