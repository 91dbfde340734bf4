"""The result of a replay."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from optmodels.display import Displayed, counted, data_frame
from optmodels.plain import plain
from remanopt.planning.replay.part import MIN_MAX, ORDER_UP_TO, PLAN, Entry, Replayed
from remanopt.planning.replay.verdict import Score, Verdict, verdict

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Displayed):
    """How the plan and plain rules would have done. `remanopt.replay` returns one.

    The policies are "remanopt", "order_up_to" and, if the parts' table has them, "min_max".

    Attributes:
        skipped: The reason, for each part that either file names and that was not replayed.
        unit: The length of a period, such as "month".
    """

    _replayed: dict[str, Replayed] = field(repr=False)
    skipped: dict[str, str]
    unit: str
    _reading: tuple[str, ...] = field(repr=False)

    @cached_property
    def periods(self) -> tuple[str, ...]:
        """The names of those that were replayed."""
        longest = max((part.entries[PLAN] for part in self._replayed.values()), key=len)
        return tuple(entry.period for entry in longest)

    @cached_property
    def policies(self) -> dict[str, Score]:
        """Each one's `cost`, `fill_rate`, `mean_stock`, `mean_cores` and `scrapped`, in all.

        The cost includes the fall in the stock's value, and the `shortage_cost`.
        """
        return {name: _score(entries, len(self.periods)) for name, entries in self._pooled.items()}

    @cached_property
    def parts(self) -> dict[str, dict[str, Score]]:
        """The same figures for each part, by policy."""
        return {
            name: {policy: _score(each, len(each)) for policy, each in part.entries.items()}
            for name, part in self._replayed.items()
        }

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """For each rule: the plan's `saving`, its rough `ci95`, any `winner`, and the `finding`."""
        plan = self.policies[PLAN]
        return {
            rule: verdict(rule, plan, score, self._savings(rule))
            for rule, score in self.policies.items()
            if rule != PLAN
        }

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a replay can't know, what this one assumed, and how the files were read."""
        about_parts = (
            f"{name}: {note}" for name, part in self._replayed.items() for note in part.notes
        )
        return *self._assumptions(), *about_parts, *self._reading

    def periods_frame(self) -> "pd.DataFrame":
        """A row for each part, policy and period, with the decision and what came of it.

        Returns:
            A new pandas DataFrame. Its `stock` and `cores` are those at the period's end.
        """
        rows = []
        for name, part in self._replayed.items():
            for policy, entries in part.entries.items():
                for entry in entries:
                    figures = entry._asdict()
                    labels = {"part": name, "policy": policy, "period": figures.pop("period")}
                    rows.append(labels | figures.pop("decision") | figures)
        return data_frame(rows)

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt replay --json` prints."""
        parts = {
            name: {policy: score._asdict() for policy, score in scores.items()}
            for name, scores in self.parts.items()
        }
        assumed = {
            name: {
                "first_period": part.entries[PLAN][0].period,
                "opening_stock": part.opening,
                "shortage_price": part.prices.shortage,
                "target_fill_rate": part.target,
            }
            for name, part in self._replayed.items()
        }
        return plain(
            {
                "policies": {name: score._asdict() for name, score in self.policies.items()},
                "verdicts": {rule: each._asdict() for rule, each in self.verdicts.items()},
                "parts": parts,
                "assumed": assumed,
                "skipped": self.skipped,
                "periods": self.periods,
                "notes": self.notes,
            }
        )

    @cached_property
    def _pooled(self) -> dict[str, list[Entry]]:
        """A part with no min/max keeps the other rule, so that every total has the same parts."""
        parts = [part.entries for part in self._replayed.values()]
        return {
            policy: [entry for part in parts for entry in part.get(policy, part[ORDER_UP_TO])]
            for policy in max(parts, key=len)
        }

    def _by_period(self, policy: str, figure: str) -> list[float]:
        totals: dict[str, float] = defaultdict(float)
        for entry in self._pooled[policy]:
            totals[entry.period] += getattr(entry, figure)
        return [totals[period] for period in self.periods]

    def _savings(self, rule: str) -> list[float]:
        costs = zip(self._by_period(rule, "cost"), self._by_period(PLAN, "cost"), strict=True)
        return [theirs - ours for theirs, ours in costs]

    def _assumptions(self) -> Iterator[str]:
        parts, unit = self._replayed.values(), self.unit
        yield (
            "A replay can't know demand that was never recorded, as when stock ran out, nor how "
            "other service would have changed sales and returns. It takes both as they came."
        )
        yield (
            f"Every policy starts from an average {unit}'s stock, not from what you held. Costs "
            "and lead times are today's, and stock at either end is valued at its cost to replace."
        )
        if any(part.target is not None for part in parts):
            yield (
                "Where there is a service target, each unit short is charged the price at which a "
                "newsvendor would meet it, the same for every policy."
            )
        if any(part.has_draws for part in parts):
            yield (
                "The history has no record of yields or of other kinds of core, so they are drawn "
                "from --seed, with the same luck for every policy."
            )
        if MIN_MAX in self.policies:
            yield "The minimums and maximums are today's, so they may know of the later demand."
            if lacking := sum(MIN_MAX not in part.entries for part in parts):
                yield (
                    f"For {counted(lacking, 'part')} with no minimum and maximum, the total for "
                    "min/max has the order-up-to rule's figures."
                )

    def _summary(self) -> str:
        count, periods = len(self.parts), self.periods
        parts = f"{count:,} of {counted(count + len(self.skipped), 'part')}"
        span = f"{counted(len(periods), self.unit)}, {periods[0]} to {periods[-1]}"
        findings = [each.finding for each in self.verdicts.values()]
        if self.policies[PLAN].fill_rate is None:
            findings.append(
                f"Nothing sold in these {self.unit}s, so they only test clearing stock."
            )
        return "\n".join([f"Replayed {parts} over {span}.", *findings])

    def _rows(self) -> list[dict[str, Any]]:
        """The totals come first, with no part's name."""
        groups = [(None, self.policies), *(self.parts.items() if len(self.parts) > 1 else ())]
        return [
            {"part": name, "policy": policy, **score._asdict()}
            for name, scores in groups
            for policy, score in scores.items()
        ]

    def _notes(self) -> Sequence[str]:
        return *self.notes, *(f"{n} was not replayed: {why}." for n, why in self.skipped.items())


def _score(entries: Sequence[Entry], periods: int) -> Score:
    def total(figure: str) -> float:
        return float(sum(getattr(entry, figure) for entry in entries))

    return Score(
        cost=total("cost"),
        shortage_cost=total("shortage_cost"),
        fill_rate=total("served") / total("demand") if total("demand") else None,
        mean_stock=total("stock") / periods,
        mean_cores=total("cores") / periods,
        scrapped=total("scrapped"),
    )
