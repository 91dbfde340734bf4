"""The tuples in which users meet stocks and decisions.

Each unpacks into the paper's three numbers. What a whole plant adds is an attribute beside them.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self


class WithExtras:
    """Mixed into a named tuple, for attributes that unpacking leaves out and that show if set."""

    def _keep(self, **extras: Any) -> Self:
        vars(self).update({name: value for name, value in extras.items() if _is_set(value)})
        return self

    def _asdict(self) -> dict[str, Any]:
        fields: dict[str, Any] = super()._asdict()  # type: ignore[misc]
        return fields | vars(self)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | changes)

    def __repr__(self) -> str:
        fields = (f"{name}={value!r}" for name, value in self._asdict().items())
        return f"{type(self).__name__}({', '.join(fields)})"

    def __eq__(self, other: object) -> bool:
        extras_differ = isinstance(other, WithExtras) and _extras(self) != _extras(other)
        return not extras_differ and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        is_equal = self.__eq__(other)
        return is_equal if is_equal is NotImplemented else not is_equal

    def __hash__(self) -> int:
        return super().__hash__()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"can't set {name}; use _replace({name}=...)")


def _extras(value: WithExtras) -> dict[str, Any]:
    return {name: each for name, each in vars(value).items() if _is_set(each)}


def _is_set(value: Any) -> bool:
    return (hasattr(value, "ndim") and value.ndim > 0) or bool(value)


class _Stocks(NamedTuple):
    serviceable: float
    buyback: float
    normal: float


class OnHand(WithExtras, _Stocks):
    """Physical stocks at the start of a period. It unpacks into the first three.

    Args:
        serviceable: Negative for a backlog. It does not yet include this period's arrival.
        buyback: Buyback cores.
        normal: Normal cores.
        on_order: Good units under way, soonest first. The first arrives in this period.
        last_outcome: The last period's outcome, from 1.
        **grades: The cores of any further grades, which become attributes.

    Example:
        >>> stock = remanopt.OnHand(serviceable=-2, buyback=5, normal=4, on_order=[3, 0])
        >>> sum(stock), stock.on_order
        (7, (3, 0))
    """

    on_order: tuple[float, ...] = ()  #: good units under way, soonest first
    last_outcome: int | None = None  #: from 1, if outcomes have memory and one is known

    def __new__(
        cls,
        serviceable: float,
        buyback: float,
        normal: float,
        on_order: Iterable[float] = (),
        last_outcome: int | None = None,
        **grades: float,
    ) -> Self:
        stocks = super().__new__(cls, serviceable, buyback, normal)
        vars(stocks).update(grades)
        return stocks._keep(on_order=tuple(on_order), last_outcome=last_outcome)

    @property
    def cores(self) -> dict[str, float]:
        """The stock of every kind of core, by name."""
        others = "serviceable", "on_order", "last_outcome"
        return {name: count for name, count in self._asdict().items() if name not in others}


class _Moves(NamedTuple):
    remanufacture_buyback: float
    remanufacture_normal: float
    dispose: float


class Decision(WithExtras, _Moves):
    """What to do in one period. It unpacks into the first three, and equals a tuple of them.

    Args:
        remanufacture_buyback: Buyback cores to make serviceable.
        remanufacture_normal: Normal cores to make serviceable.
        dispose: Normal cores to scrap.
        manufacture: New units to order.
        **others: Any further moves that the plant has.

    Example:
        >>> remanopt.solve("paper").decision
        Decision(remanufacture_buyback=5, remanufacture_normal=0, dispose=5)
        >>> remanopt.Decision(5, 0, 5, manufacture=2).manufacture
        2
    """

    manufacture: float = 0  #: new units to order

    def __new__(
        cls,
        remanufacture_buyback: float,
        remanufacture_normal: float,
        dispose: float,
        manufacture: float = 0,
        **others: float,
    ) -> Self:
        moves = super().__new__(cls, remanufacture_buyback, remanufacture_normal, dispose)
        vars(moves._keep(manufacture=manufacture)).update(others)
        return moves

    @property
    def moves(self) -> dict[str, float]:
        """Every move of the plant, by name."""
        paper = dict(zip(self._fields, self, strict=True))
        return paper | {"manufacture": self.manufacture} | vars(self)

    def to_dict(self) -> dict[str, float]:
        """The moves, as in JSON."""
        return self.moves
