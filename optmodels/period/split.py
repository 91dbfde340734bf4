"""A split of the plant's costs between its relaxation and a lot-sizing problem.

Every path's cost is the sum of two parts. One has all the set-ups, a share of the holding and
backlog costs, and a premium on each good unit from one line. The other has all the rest, with that
premium taken off. No policy can bring either part below its own least mean, so those two least
means add up to a bound, whatever the shares and the premium. This is a Lagrangian decomposition.
"""

from dataclasses import dataclass, replace

from optmodels.plant.description import Line, Move, Plant


@dataclass(frozen=True)
class Split:
    """What goes to lot sizing."""

    holding: float  # a share of that cost, from 0 to 1
    backlog: float  # likewise
    premium: float = 0.0  # which keeps lot sizing from using only the line with the cheaper lots
    line: str = ""  # the name of that line

    def stock_costs(self, plants: list[Plant], n: int) -> tuple[float, float]:
        """Lot sizing's holding and backlog costs. It has none before its first lot can arrive."""
        if n < shortest_lead_time(plants[n]):
            return 0.0, 0.0
        return self.holding * max(plants[n].holding, 0), self.backlog * max(plants[n].backlog, 0)

    def unit_cost(self, plants: list[Plant], n: int, line: Line) -> float:
        """What lot sizing pays for a good unit that a line starts in period n."""
        arrives = n + line.lead_time < len(plants)
        return self.premium if line.name == self.line and arrives else 0.0

    def rest(self, plants: list[Plant], n: int) -> Plant:
        """Period n's plant, with the costs that lot sizing doesn't pay."""

        def cheaper(move: Move) -> Move:
            if move.line is None:
                return move
            cost = move.cost - move.good_share * self.unit_cost(plants, n, move.line)
            return move._replace(cost=cost, line=move.line._replace(setup=0.0))

        plant, (holding, backlog) = plants[n], self.stock_costs(plants, n)
        moves = tuple(map(cheaper, plant.moves))
        return replace(
            plant, holding=plant.holding - holding, backlog=plant.backlog - backlog, moves=moves
        )


def shortest_lead_time(plant: Plant) -> int:
    """Of the lines that the plant has. Remanufacturing counts even in a period when it is shut."""
    workshop, *others = plant.lines
    return min([workshop.lead_time, *(line.lead_time for line in others if line.maximum)])
