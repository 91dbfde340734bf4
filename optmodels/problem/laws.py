"""The laws of demand, normal returns and noise, as a user states them."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache
from importlib import import_module
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, WrapValidator, field_validator, model_validator

from optmodels.arrays import Floats
from optmodels.chance.continuous import Curve
from optmodels.chance.pmf import Pmf, require_points, snap
from optmodels.errors import InputError, suggest
from optmodels.problem.schema import (
    LARGEST,
    Count,
    FieldError,
    Listed,
    Model,
    NonNegative,
    Positive,
    Share,
)

#: The probability that an endless law may lose.
DEFAULT_TAIL = 1e-15


class Atoms(NamedTuple):
    """A law in the user's units, or for a continuous one the means of its narrow bands."""

    values: Floats  # rising
    chances: Floats
    highest: float  # of the law itself, tails of `DEFAULT_TAIL` aside

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Atoms":
        distinct, position = np.unique(values[weights > 0], return_inverse=True)
        chances = np.bincount(position, weights[weights > 0]) / weights.sum()
        return cls(distinct.astype(np.float64), chances, float(distinct[-1]))

    @property
    def mean(self) -> float:
        return float(self.values @ self.chances)


class GridLaw(NamedTuple):
    """A law on the grid, and what it took to put it there."""

    pmf: Pmf
    exact: bool  # no value fell between grid points
    cut: float  # at most this much probability was left out


class Law(Model):
    """The law of a nonnegative quantity."""

    @field_validator("sd", mode="before", check_fields=False)
    @classmethod
    def _has_spread(cls, sd: Any) -> Any:
        if isinstance(sd, int | float) and sd == 0:
            hint = "for a quantity that never varies, give the number in place of the law"
            raise FieldError(f"{{field}} must be above 0, not 0; {hint}")
        return sd

    @abstractmethod
    def on_grid(self, step: float, tail: float) -> GridLaw:
        """The law in steps, with its mean kept. An endless tail loses at most `tail`."""

    def _atoms(self) -> Atoms:
        """This serves every law of whole numbers."""
        units = self.on_grid(1.0, DEFAULT_TAIL).pmf
        return Atoms.of(units.values.astype(np.float64), units.probabilities)


def _placed(values: Floats, weights: Floats, step: float, cut: float = 0.0) -> GridLaw:
    positions = snap(values / step)
    exact = bool(np.all((positions == np.floor(positions)) | (weights == 0)))
    return GridLaw(Pmf.split(positions, weights), exact, cut)


def _whole_units(units: Pmf, step: float, cut: float) -> GridLaw:
    if step == 1:
        return GridLaw(units, True, cut)
    return _placed(units.values.astype(np.float64), units.probabilities, step, cut)


def _counted(mode: int, ratio: Callable[[Floats], Floats], step: float, tail: float) -> GridLaw:
    return _whole_units(Pmf.from_ratios(mode, ratio, tail), step, tail)


def require_total_of_one(probabilities: tuple[float, ...], field: str) -> None:
    """Allow for probabilities rounded as they were typed; the grid form rescales them."""
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-5:
        raise FieldError(f"{{field}} sum to {total:.10g}, not 1", field)


class Table(Law):
    """Listed values, in any order, with their probabilities.

    Attributes:
        values: The values, each at least 0.
        probabilities: One for each value. A total within 1e-5 of 1 is rescaled to 1.

    Raises:
        InputError: A field is not valid, the lengths differ, or the total is not 1.

    Example:
        >>> remanopt.Table(values=[0, 10], probabilities=[0.25, 0.75]).to_dict()
        {'kind': 'table', 'values': [0, 10], 'probabilities': [0.25, 0.75]}
    """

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

    def _atoms(self) -> Atoms:
        return Atoms.of(np.array(self.values), np.array(self.probabilities))


class DiscreteUniform(Law):
    """Each whole number from `low` to `high`, both included, with equal chance.

    Attributes:
        low: The smallest value, at least 0.
        high: The largest value, at least `low`.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.DiscreteUniform(low=0, high=15).to_dict()
        {'kind': 'discrete_uniform', 'low': 0, 'high': 15}
    """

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
        count = self.high - self.low + 1
        return _whole_units(Pmf(self.low, np.full(count, 1 / count)), step, 0.0)


class Poisson(Law):
    """Counts whose variance equals their mean.

    Attributes:
        mean: The mean, at least 0.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.Poisson(mean=6).to_dict()
        {'kind': 'poisson', 'mean': 6}
    """

    kind: Literal["poisson"] = "poisson"
    mean: NonNegative

    def on_grid(self, step: float, tail: float) -> GridLaw:
        return _counted(int(self.mean), lambda k: self.mean / (k + 1), step, tail)


class NegativeBinomial(Law):
    """Counts whose variance, sd², is above their mean.

    Attributes:
        mean: The mean, above 0.
        sd: The standard deviation, above the square root of the mean.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.NegativeBinomial(mean=9, sd=4).to_dict()
        {'kind': 'negative_binomial', 'mean': 9, 'sd': 4}
    """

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


class Distribution(Law):
    """A law that SciPy computes."""

    @abstractmethod
    def frozen(self, stats: Any) -> Any:
        """The distribution, given the module `scipy.stats`."""

    @model_validator(mode="after")
    def _load_scipy(self) -> Self:
        """Now, so that the import is no part of a solve's time."""
        import_module("scipy.stats")
        return self

    @property
    def curve(self) -> Curve:
        return _curve(self)

    @property
    def is_continuous(self) -> bool:
        return True

    def on_grid(self, step: float, tail: float) -> GridLaw:
        return GridLaw(self.curve.on_grid(step), False, 0.0)

    def _atoms(self) -> Atoms:
        edges = (1 - np.cos(np.linspace(0, np.pi, 241))) / 2
        highest = max(float(self.curve.exceeded(DEFAULT_TAIL)), 0.0)
        return Atoms.of(self.curve.band_means(edges), np.diff(edges))._replace(highest=highest)


@lru_cache(maxsize=1024)
def _curve(law: Distribution) -> Curve:
    return Curve.of(law.frozen(import_module("scipy.stats")))


class Normal(Distribution):
    """A normal law whose mass below zero counts as zero.

    Attributes:
        mean: The mean, at least 0, before negative values become zero.
        sd: The standard deviation, above 0, likewise.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.Normal(mean=100, sd=20).to_dict()
        {'kind': 'normal', 'mean': 100, 'sd': 20}
    """

    kind: Literal["normal"] = "normal"
    mean: NonNegative
    sd: Positive

    def frozen(self, stats: Any) -> Any:
        return stats.norm(self.mean, self.sd)


class Gamma(Distribution):
    """A gamma law, by its mean and standard deviation.

    Attributes:
        mean: The mean, above 0.
        sd: The standard deviation, above 0.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.Gamma(mean=10, sd=5).to_dict()
        {'kind': 'gamma', 'mean': 10, 'sd': 5}
    """

    kind: Literal["gamma"] = "gamma"
    mean: Positive
    sd: Positive

    def frozen(self, stats: Any) -> Any:
        return stats.gamma((self.mean / self.sd) ** 2, scale=self.sd**2 / self.mean)


class Lognormal(Distribution):
    """A lognormal law, by its own mean and standard deviation rather than its logarithm's.

    Attributes:
        mean: The mean, above 0.
        sd: The standard deviation, above 0.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.Lognormal(mean=10, sd=5).to_dict()
        {'kind': 'lognormal', 'mean': 10, 'sd': 5}
    """

    kind: Literal["lognormal"] = "lognormal"
    mean: Positive
    sd: Positive

    def frozen(self, stats: Any) -> Any:
        variance = math.log1p((self.sd / self.mean) ** 2)
        return stats.lognorm(math.sqrt(variance), scale=self.mean * math.exp(-variance / 2))


class Uniform(Distribution):
    """Any real number from `low` to `high`.

    Attributes:
        low: The lower end, at least 0.
        high: The upper end, above `low`.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.Uniform(low=2.5, high=7.5).to_dict()
        {'kind': 'uniform', 'low': 2.5, 'high': 7.5}
    """

    kind: Literal["uniform"] = "uniform"
    low: NonNegative
    high: NonNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise FieldError(
                f"{{field}} must be above low, {self.low:g}, not {self.high:g}", "high"
            )
        return self

    def frozen(self, stats: Any) -> Any:
        return stats.uniform(self.low, self.high - self.low)


class FromScipy(Distribution):
    """Any SciPy distribution with its parameters set. Mass below zero counts as zero."""

    kind: Literal["scipy"] = "scipy"
    distribution: Any

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            is_usable = 0 <= float(self.distribution.mean()) < math.inf
        except (AttributeError, TypeError):
            is_usable = False
        if not is_usable:
            need = "one SciPy distribution, with its parameters set and a finite mean of at least 0"
            raise FieldError(f"{{field}} must be {need}; for a law with no spread, give the number")
        return self

    def frozen(self, stats: Any) -> Any:
        return self.distribution

    def to_dict(self) -> Any:
        return self.distribution

    @property
    def is_continuous(self) -> bool:
        family = type(getattr(self.distribution, "dist", self.distribution))
        return not any("discrete" in base.__name__.lower() for base in family.__mro__)

    def on_grid(self, step: float, tail: float) -> GridLaw:
        if self.is_continuous:
            return super().on_grid(step, tail)
        values, weights, cut = self._listed(tail)
        return _placed(values, weights, step, cut)

    def _atoms(self) -> Atoms:
        if self.is_continuous:
            return super()._atoms()
        return Atoms.of(*self._listed(DEFAULT_TAIL)[:2])

    def _listed(self, tail: float) -> tuple[Floats, Floats, float]:
        """A discrete law's values, their probabilities, and the probability left out."""
        law, curve = self.distribution, self.curve
        family, (lowest, top) = getattr(law, "dist", law), law.support()
        if hasattr(family, "xk"):  # listed values, which need not be whole
            return np.maximum(family.xk - family.xk[0] + lowest, 0.0), family.pk, 0.0
        # The values are whole numbers plus a shift, such as SciPy's `loc`.
        shift = _shift(law)
        low = max(math.ceil(-shift), round(max(lowest - shift, -LARGEST)))
        high = max(round(curve.highest - shift), low)
        while high + shift < top and curve.survival(high + shift) > tail:
            high = round(min(high + (high - low) // 4 + 1, top - shift))
            require_points(high - low)
        require_points(high - low)
        counts = np.arange(low, high + 1)
        values, weights = counts + shift, _unshifted(law).pmf(counts)
        if lowest < 0:
            values, weights = (
                np.append(0.0, values),
                np.append(_unshifted(law).cdf(low - 1), weights),
            )
        if not abs(weights.sum() - 1) < 1e-6:
            raise InputError(
                f"a SciPy law's probabilities sum to {weights.sum():.6g} on whole numbers; "
                "give it as a table of values and probabilities"
            )
        return values, weights, tail * (high + shift < top)


def _shift(law: Any) -> float:
    """A frozen discrete law's `loc`, which follows its shapes where it is not named."""
    if not hasattr(law, "dist"):
        return 0.0
    return float(law.kwds.get("loc", (*law.args[law.dist.numargs :], 0)[0]))


def _unshifted(law: Any) -> Any:
    """SciPy gives no probability where rounding leaves value − loc just off a whole number."""
    if not _shift(law):
        return law
    shapes = {name: value for name, value in law.kwds.items() if name != "loc"}
    return law.dist(*law.args[: law.dist.numargs], **shapes)


_KINDS: dict[str, type[Law]] = {
    law.model_fields["kind"].default: law
    for law in (
        Table,
        DiscreteUniform,
        Poisson,
        NegativeBinomial,
        Normal,
        Gamma,
        Lognormal,
        Uniform,
    )
}


def _number_or_law(value: Any, check_number: Callable[[Any], float]) -> float | Law:
    if isinstance(value, Law):
        return value
    if hasattr(value, "cdf"):
        return FromScipy(distribution=value)
    if not isinstance(value, Mapping):
        return check_number(value)
    if "kind" not in value:
        raise FieldError(f"missing {{field}}; choose from {', '.join(_KINDS)}", "kind")
    kind = str(value["kind"])
    if kind not in _KINDS:
        raise FieldError(f"unknown {{field}} {kind!r}; {suggest(kind, _KINDS)}", "kind")
    return _KINDS[kind](**value)


NumberOrLaw = Annotated[NonNegative, WrapValidator(_number_or_law)]


def on_grid(law: float | Law, step: float, tail: float) -> GridLaw:
    """A law in steps. A plain number is the law that always gives it."""
    if isinstance(law, Law):
        return law.on_grid(step, tail)
    if (law / step).is_integer():
        return GridLaw(Pmf.point(int(law / step)), True, 0.0)
    return _placed(np.array([law]), np.ones(1), step)


@lru_cache(maxsize=1024)
def atoms(law: float | Law) -> Atoms:
    """A law as it is, on no grid."""
    return law._atoms() if isinstance(law, Law) else Atoms.of(np.array([law]), np.ones(1))
