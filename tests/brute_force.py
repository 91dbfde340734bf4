"""A plain solver that shares nothing with the product: try every decision in every state.

It reads a scenario as a dictionary, with table laws and a step of 1. A stock is (serviceable,
buyback, normal, *on order), and a decision has a fourth number if the plant has new units.
"""

from collections import Counter
from functools import cache
from itertools import product
from math import comb, floor


def _law(law):
    if not isinstance(law, dict):
        return [(law, 1.0)]
    if law["kind"] == "discrete_uniform":
        values = range(law["low"], law["high"] + 1)
        return [(value, 1 / len(values)) for value in values]
    return list(zip(law["values"], law["probabilities"], strict=True))


def _at(value, n):
    return value[n] if isinstance(value, list) else value


class BruteForce:
    def __init__(self, scenario, model=None, largest=False, closing=None):
        """`closing` has the values of what is left, for an ongoing plant."""
        self.scenario, self.largest, self.closing = scenario, largest, closing
        self.returns = scenario["buyback_returns"]
        self.sales = (model or {"demand": "A"}.get(self.returns["driven_by"], "B")) == "B"
        self.periods = scenario["periods"]
        stock = scenario["stock"]
        lags = len(self.draws(0)[0][-1])
        lead_time = scenario.get("manufacture_lead_time", 0)
        on_order = (*stock.get("on_order", []), *[0] * lead_time)[:lead_time]
        self.lost = scenario.get("unmet_demand") == "lost"
        self.start = (
            (stock["serviceable"], stock["buyback"], stock["normal"], *on_order),
            (*stock.get("recent", []), *[0] * lags)[:lags],
        )
        for name in "draws", "outcomes", "value", "after":
            setattr(self, name, cache(getattr(self, name)))

    def draws(self, n):
        """(probability, demand, normal returns, noise, rates)."""
        rates = self.returns.get("rates")
        rates = rates[n] if rates and isinstance(rates[0], list) else rates
        separate = {
            "probability": 1,
            "demand": _at(self.scenario.get("demand"), n),
            "normal_returns": _at(self.scenario.get("normal_returns", 0), n),
            "noise": _at(self.returns.get("noise", 0), n),
        }
        quiet = n == 0 and "recent" not in self.scenario["stock"]
        return [
            (o["probability"] * p * q * r, d, b, 0 if quiet else e, o.get("rates", rates))
            for o in self.scenario.get("outcomes", [separate])
            for (d, p), (b, q), (e, r) in product(
                *(_law(o.get(key, 0)) for key in ("demand", "normal_returns", "noise"))
            )
        ]

    def outcomes(self, n, z):
        """((demand, buyback returns, normal returns), probability)."""
        law = Counter()
        for chance, demand, normal, noise, rates in self.draws(n):
            if self.returns.get("law") == "proportional":
                mean = sum(rate * past for rate, past in zip(rates, z, strict=True))
                backs = [(floor(mean), 1 - mean % 1), (floor(mean) + 1, mean % 1)]
            else:
                backs = [(0, 1.0)]
                for rate, past in zip(rates, z, strict=True):
                    backs = [
                        (back + k, p * comb(past, k) * rate**k * (1 - rate) ** (past - k))
                        for back, p in backs
                        for k in range(past + 1)
                    ]
            for back, p in backs:
                law[demand, back + noise, normal] += chance * p
        return [item for item in law.items() if item[1] > 0]

    def cost(self, name, n):
        return _at(self.scenario["costs"].get(name, 0), n)

    def expected(self, n, stock, z, later):
        """From just after a decision on, with `later` giving the next period's value."""
        (level, buyback, normal, *on_order), total = stock, 0.0
        for (demand, back, arriving), chance in self.outcomes(n, z):
            seen = max(min(demand, level), 0) if self.sales else demand
            left = max(level - demand, 0) if self.lost else level - demand
            following = (left, buyback + back, normal + arriving, *on_order)
            total += chance * (
                self.cost("holding", n) * max(level - demand, 0)
                + self.cost("backlog", n) * max(demand - level, 0)
                + self.cost("stock_buyback", n) * following[1]
                + self.cost("stock_normal", n) * following[2]
                + self.cost("buyback_price", n) * back
                + self.cost("normal_price", n) * arriving
                + self.scenario["discount"] * later(n + 1, following, (seen, *z[:-1]))
            )
        return total

    def carry_out(self, n, stock, decision):
        (level, buyback, normal, *on_order), (w1, w2, scrap, new, w5) = stock, (*decision, 0, 0)[:5]
        cost = w1 * self.cost("remanufacture_buyback", n) + scrap * self.cost("disposal", n)
        cost += w2 * self.cost("remanufacture_normal", n) + new * self.cost("manufacture", n)
        cost += w5 * self.cost("disposal_buyback", n)
        queue = [*on_order, new]
        return cost, (
            level + w1 + w2 + queue[0],
            buyback - w1 - w5,
            normal - w2 - scrap,
            *queue[1:],
        )

    def terminal(self, stock, z):
        terminal = self.scenario.get("terminal", {})
        held, short = max(stock[0], 0), max(-stock[0], 0)
        if terminal == "ongoing":
            worth, discount = self.closing, self.scenario["discount"]
            draws = self.draws(self.periods - 1)
            held += sum(due * discount**wait for wait, due in enumerate(stock[3:]))
            to_come = sum(
                chance * sold * rate * discount**wait
                for chance, *_, rates in draws
                for age, sold in enumerate(z)
                for wait, rate in enumerate(rates[age:])
            )
            return worth["backlog"] * short - (
                worth["serviceable"] * held
                + worth["cores"]["buyback"] * stock[1]
                + worth["cores"]["normal"] * stock[2]
                + worth["cores_to_come"]["buyback"] * to_come
            )
        return terminal.get("holding", 0) * held + terminal.get("backlog", 0) * short

    def after(self, n, stock, z, myopic):
        return self.expected(n, stock, z, (lambda *_: 0) if myopic else self.value)

    def orders(self, n, stock):
        """Up to one more than all demand could take, as the ends of decisions."""
        if "manufacture" not in self.scenario["costs"]:
            return [()]
        demand = sum(max(draw[1] for draw in self.draws(k)) for k in range(n, self.periods))
        in_time = n + len(stock[3:]) < self.periods
        return [(new,) for new in range(max(demand - stock[0] - sum(stock[3:]), 0) * in_time + 2)]

    def options(self, n, stock, z, myopic=False):
        costs, orders = {}, self.orders(n, stock)
        for w1, w2 in product(range(stock[1] + 1), range(stock[2] + 1)):
            if w1 + w2 > _at(self.scenario.get("capacity", w1 + w2), n):
                continue
            ends = orders
            if "disposal_buyback" in self.scenario["costs"]:
                ends = [(sum(new), w5) for new in orders for w5 in range(stock[1] - w1 + 1)]
            for scrap, order in product(range(stock[2] - w2 + 1), ends):
                cost, decided = self.carry_out(n, stock, (w1, w2, scrap, *order))
                costs[w1, w2, scrap, *order] = cost + self.after(n, decided, z, myopic)
        return costs

    def value(self, n, stock, z):
        return (
            self.terminal(stock, z)
            if n == self.periods
            else min(self.options(n, stock, z).values())
        )

    def decision(self, n, stock, z, myopic=False):
        costs = self.options(n, stock, z, myopic)
        least, sign = min(costs.values()), -1 if self.largest else 1
        best = [
            decision
            for decision, cost in costs.items()
            if cost <= least + 1e-11 + abs(least) / 1e14
        ]
        return min(best, key=lambda d: (d[3:], sign * (d[0] + d[1]), d[1], -sign * d[2]))

    def optimal_cost(self):
        return self.value(0, *self.start)

    def policy_cost(self, policy):
        @cache
        def follow(n, stock, z):
            if n == self.periods:
                return self.terminal(stock, z)
            cost, decided = self.carry_out(n, stock, policy(n, stock, z))
            return cost + self.expected(n, decided, z, follow)

        return follow(0, *self.start)

    def feasible_cost(self):
        return self.policy_cost(BruteForce(self.scenario, "A", self.largest).decision)

    def myopic_cost(self):
        return self.policy_cost(lambda *state: self.decision(*state, myopic=True))
