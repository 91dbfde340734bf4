"""A user's extension: what it adds to each period."""

from dataclasses import dataclass
from functools import cached_property

from optmodels.plant.addition import Addition


@dataclass(frozen=True)
class Extension:
    periods: tuple[Addition, ...]

    @cached_property
    def initial(self) -> dict[str, float]:
        """The user's own states as period 1 starts."""
        return {name: carry.initial for name, carry in self.periods[0].carries.items()}

    @cached_property
    def moves_stock(self) -> bool:
        return any(period.moves for period in self.periods)

    @cached_property
    def has_whole_variables(self) -> bool:
        """Those that move stock are in whole steps too."""
        return self.moves_stock or any(period.integers for period in self.periods)

    @cached_property
    def constraints(self) -> tuple[str, ...]:
        return tuple({name: None for period in self.periods for name in period.constraints})

    @cached_property
    def readings(self) -> tuple[str, ...]:
        """The names of the variables, and then of the states."""
        variables = {name: None for period in self.periods for name in period.variables}
        return (*variables, *self.initial)

    @cached_property
    def counted(self) -> dict[str, float]:
        """The states that an equation hands on to a decision, which must be in whole steps.

        With each is how much of it makes one unit of that decision.
        """
        found: dict[str, float] = {}
        for period in self.periods:
            equations = [row.excess.terms for row in period.constraints.values() if row.is_equality]
            for name, carry in period.carries.items():
                free = {carry.outgoing, *period.variables.values()}
                for terms in equations:
                    if carry.incoming in terms and not terms.keys() & free:
                        others = [abs(a) for k, a in terms.items() if k != carry.incoming]
                        own = abs(terms[carry.incoming])
                        found.setdefault(name, min(others, default=own) / own)
        return {name: found[name] for name in self.initial if name in found}
