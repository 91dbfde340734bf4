"""The structure-free solver: a value for every reachable state.

It solves Model B, and Model A where the costs allow no thresholds. In physical stocks, let Q be
the expected cost from a post-decision state on. Any decision is a sequence of unit moves, so::

    V(x0, c1, c2) = min( Q(x0, c1, c2),         r0 + V(x0 + 1, c1 − 1, c2),
                         u + V(x0, c1, c2 − 1), r1 + V(x0 + 1, c1, c2 − 1) )

Each V(·, z) is added into the previous period's expectation as it is found, and never stored.
"""
