"""The `tuned` policy: thresholds that are linear in z, adjusted on simulated paths.

Under Model B a backlog stops sales, so no cores come back, so the backlog grows. Model A's
thresholds can't see that trap and scrap too much. A simulation does see it. This is a heuristic;
its cost is found on other paths than those that tuned it.
"""

from dp.heuristics.tuned.search import tuned_policy

__all__ = ["tuned_policy"]
