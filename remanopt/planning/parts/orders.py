"""A part's open orders, fitted into the periods that `stock.on_order` has."""

from collections import defaultdict
from typing import NamedTuple

from optmodels.errors import InputError
from remanopt.planning.parts.periods import Calendar


class Order(NamedTuple):
    quantity: float
    offset: int | None  #: the period that it is due in, from 0; None if that is not given
    is_total: bool  #: it is from a column of all that is on order
    table: str


class Arrivals(NamedTuple):
    on_order: list[float]
    in_stock: float  #: what has to be counted as stock, since there is no lead time
    warnings: list[str]


def arrivals(orders: list[Order], lead_time: int, calendar: Calendar) -> Arrivals:
    """A scenario holds orders only for the periods before one that is placed now would arrive.

    An order due just when that one would is counted a period early, or it would be placed twice.
    A later one is left out, as counting on it early would run the part short.
    """
    warnings: list[str] = []
    due = _by_period(orders, warnings)
    slots: list[float] = [0] * max(lead_time, 1)
    last = len(slots) - 1
    for offset, quantity in due.items():
        units = f"{quantity:,.10g} on order"
        if offset is None:
            slots[last] += quantity
            if last:
                warnings.append(f"{units} with no due date: counted in {calendar.label(last)}.")
        elif offset < 0:
            slots[0] += quantity
            warnings.append(
                f"{units} overdue: counted in {calendar.label(0)}. Check that they are still to "
                "come, and not already in the stock."
            )
        elif offset <= last:
            slots[offset] += quantity
        elif offset == lead_time:
            slots[last] += quantity
            warnings.append(
                f"{units} for {calendar.label(offset)}, just past the lead time: counted a "
                f"{calendar.period} early, so that they are not ordered twice."
            )
        else:
            warnings.append(
                f"{units} for {calendar.label(offset)}, later than a new order would arrive: not "
                "counted. Bring them forward before ordering more."
            )
    if lead_time:
        return Arrivals(slots if any(slots) else [], 0, warnings)
    if slots[0]:
        warnings.append(f"{slots[0]:,.10g} on order counted as stock, as there is no lead time.")
    return Arrivals([], slots[0], warnings)


def _by_period(orders: list[Order], warnings: list[str]) -> dict[int | None, float]:
    """Orders that two tables both give, or that a total repeats, count once."""
    tables: dict[str, dict[int | None, float]] = defaultdict(lambda: defaultdict(int))
    for order in orders:
        if order.quantity and not order.is_total:
            tables[order.table][order.offset] += order.quantity
    schedules = list(tables.values())
    distinct = [each for i, each in enumerate(schedules) if each not in schedules[:i]]
    if len(schedules) > 1:
        how = "they were added up" if distinct == schedules else "those that repeat count once"
        warnings.append(f"Open orders are in {' and in '.join(tables)}; {how}.")
    due: dict[int | None, float] = defaultdict(int)
    for schedule in distinct:
        for offset, quantity in schedule.items():
            due[offset] += quantity
    totals = [order for order in orders if order.is_total]
    if totals and totals[0].quantity and not due:
        due[None] = totals[0].quantity
    for total in totals:
        if abs(total.quantity - sum(due.values())) > 1e-9:
            raise InputError(
                f"{total.table} has {total.quantity:,.10g} on order in all, but its other figures "
                f"for open orders come to {sum(due.values()):,.10g}; correct one"
            )
    return due
