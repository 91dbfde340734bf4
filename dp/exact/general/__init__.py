"""The exact solver for any plant: a table over its stocks, for each z.

It knows only the plant's description. Let Q be the expected cost from just after a decision on.
The expectation is taken one axis at a time. A decision is a sequence of unit moves, so the cost to
go V is Q after one pass for each move, a running minimum along that move's direction::

    V(x) = min( Q(x), cost of the move + V(x + its direction) )

A set-up is the lesser of the table before its moves' passes, and after them plus its cost. Moves
that share a limit or a batch rule are added one unit at a time. Amounts that can fail are tried
one by one.

The tables hold every state that an optimal policy can reach, but for totals of demand and returns
that are passed with a tiny chance. That chance is priced into the bound that comes with the cost.
"""
