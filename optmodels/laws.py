"""The laws of demand, normal returns and noise, as a user states them."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, WrapValidator, model_validator

from optmodels.arrays import Floats
from optmodels.errors import suggest
from optmodels.pmf import Pmf, require_points, snap
from optmodels.schema import Count, FieldError, Listed, Model, NonNegative, Positive, Share


class GridLaw(NamedTuple):
    """A law on the grid, and what it took to put it there."""

    pmf: Pmf
    exact: bool  # no value fell between grid points
    cut: float  # at most this much probability was left out


class Law(Model):
    """The law of a nonnegative quantity."""

    @abstractmethod
    def on_grid(self, step: float, tail: float) -> GridLaw:
        """The law in steps, with its mean kept. An endless tail loses at most `tail`."""


def _placed(values: Floats, weights: Floats, step: float, cut: float = 0.0) -> GridLaw:
    positions = snap(values / step)
    exact = bool(np.all((positions == np.floor(positions)) | (weights == 0)))
    return GridLaw(Pmf.split(positions, weights), exact, cut)


def _counted(mode: int, ratio: Callable[[Floats], Floats], step: float, tail: float) -> GridLaw:
    units = Pmf.from_ratios(mode, ratio, tail)
    return _placed(units.values.astype(np.float64), units.probabilities, step, tail)


def require_total_of_one(probabilities: tuple[float, ...], field: str) -> None:
    """Allow for probabilities rounded as they were typed; the grid form rescales them."""
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-5:
        raise FieldError(f"{{field}} sum to {total:.10g}, not 1", field)


class Table(Law):
    """Listed values, in any order, with their probabilities."""

    kind: Literal["table"] = "table"
    values: Annotated[tuple[NonNegative, ...], Field(min_length=1), Listed]
    probabilities: Annotated[tuple[Share, ...], Listed]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.probabilities):
            counts = f"{len(self.probabilities)} entries for {len(self.values)} values"
            raise FieldError(f"{{field}} has {counts}; give one for each", "probabilities")
        require_total_of_one(self.probabilities, "probabilities")
        return self

    def on_grid(self, step: float, tail: float) -> GridLaw:
        return _placed(np.array(self.values), np.array(self.probabilities), step)


class DiscreteUniform(Law):
    """Each whole number from `low` to `high`, both included, with equal chance."""

    kind: Literal["discrete_uniform"] = "discrete_uniform"
    low: Count
    high: Count

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high < self.low:
            raise FieldError(f"{{field}} must be at least low, {self.low}, not {self.high}", "high")
        return self

    def on_grid(self, step: float, tail: float) -> GridLaw:
        require_points(self.high - self.low + 1)
        values = np.arange(self.low, self.high + 1, dtype=np.float64)
        return _placed(values, np.ones_like(values), step)


class Poisson(Law):
    """Counts whose variance equals their mean."""

    kind: Literal["poisson"] = "poisson"
    mean: NonNegative

    def on_grid(self, step: float, tail: float) -> GridLaw:
        return _counted(int(self.mean), lambda k: self.mean / (k + 1), step, tail)


class NegativeBinomial(Law):
    """Counts whose variance, sd², is above their mean."""

    kind: Literal["negative_binomial"] = "negative_binomial"
    mean: Positive
    sd: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sd**2 <= self.mean:
            floor = f"the square root of the mean, {math.sqrt(self.mean):.6g}"
            raise FieldError(f"{{field}} must be above {floor}; raise it, or use poisson", "sd")
        return self

    def on_grid(self, step: float, tail: float) -> GridLaw:
        failure = 1 - self.mean / self.sd**2
        size = self.mean * (1 - failure) / failure
        mode = int(max(size - 1, 0) * failure / (1 - failure))
        return _counted(mode, lambda k: failure * (k + size) / (k + 1), step, tail)


_KINDS: dict[str, type[Law]] = {
    law.model_fields["kind"].default: law
    for law in (Table, DiscreteUniform, Poisson, NegativeBinomial)
}


def _number_or_law(value: Any, check_number: Callable[[Any], float]) -> float | Law:
    if isinstance(value, Law):
        return value
    if not isinstance(value, Mapping):
        return check_number(value)
    if "kind" not in value:
        raise FieldError(f"missing {{field}}; choose from {', '.join(_KINDS)}", "kind")
    kind = str(value["kind"])
    if kind not in _KINDS:
        raise FieldError(f"unknown {{field}} {kind!r}; {suggest(kind, _KINDS)}", "kind")
    return _KINDS[kind](**value)


NumberOrLaw = Annotated[NonNegative, WrapValidator(_number_or_law)]


def as_law(value: float | Law) -> Law:
    """A plain number is the law that always gives it."""
    return value if isinstance(value, Law) else Table(values=(value,), probabilities=(1.0,))
