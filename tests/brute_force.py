"""A plain solver that shares nothing with the product: try every decision in every state.

It reads a scenario as a dictionary, with table laws and a step of 1. A stock is (serviceable,
buyback, normal, *further grades, *under way), and then the last outcome if that matters. A decision
has a number for each of `moves`, and any that it leaves off at the end are 0.
"""

from collections import Counter
from functools import cache
from itertools import product
from math import comb, floor, inf, prod


def _law(law):
    if not isinstance(law, dict):
        return [(law, 1.0)]
    if law["kind"] == "discrete_uniform":
        values = range(law["low"], law["high"] + 1)
        return [(value, 1 / len(values)) for value in values]
    return list(zip(law["values"], law["probabilities"], strict=True))


def _at(value, n):
    return value[n] if isinstance(value, list) else value


def _sum_of(*laws):
    total = Counter()
    for each in product(*laws):
        total[sum(value for value, _ in each)] += prod(chance for _, chance in each)
    return [item for item in total.items() if item[1] > 0]


def _binomials(trials, rates):
    return _sum_of(
        *(
            [(k, comb(count, k) * rate**k * (1 - rate) ** (count - k)) for k in range(count + 1)]
            for count, rate in zip(trials, rates, strict=False)
        )
    )


class BruteForce:
    def __init__(self, scenario, model=None, largest=False, closing=None, trade=(0, [0], 0)):
        """`closing` has the values of what is left, for an ongoing plant.

        `trade` is a market that opens before each decision: the place of a stock, the amounts that
        can be bought (or sold, if negative), and the price. It counts only in `value`.
        """
        self.trade = trade
        self.scenario, self.largest, self.closing = scenario, largest, closing
        self.returns, costs = scenario["buyback_returns"], scenario["costs"]
        self.driver = {"A": "demand", "B": "sales", "C": "shipments"}.get(
            model, self.returns["driven_by"]
        )
        self.periods, self.lost = scenario["periods"], scenario.get("unmet_demand") == "lost"
        self.further = scenario.get("cores", [])
        self.grades = [
            {
                "name": name,
                "remanufacture": costs.get(f"remanufacture_{name}", 0),
                "stocking": costs.get(f"stock_{name}", 0),
                "price": costs.get(f"{name}_price", 0),
                "disposal": disposal,
                "stock": scenario["stock"].get(name, 0),
            }
            for name, disposal in [
                ("buyback", costs.get("disposal_buyback")),
                ("normal", costs.get("disposal", 0)),
            ]
        ] + self.further
        self.moves = [("make", 0), ("make", 1), ("scrap", 1), ("order", None)]
        for g, grade in enumerate(self.grades):
            if g > 1:
                self.moves.append(("make", g))
            if g != 1 and grade.get("disposal") is not None:
                self.moves.append(("scrap", g))
        if len(self.moves) == 4 and "manufacture" not in costs:
            self.moves.pop()
        self.waits = {
            "make": scenario.get("remanufacture_lead_time", 0),
            "order": scenario.get("manufacture_lead_time", 0),
        }
        self.has_memory = any("next" in each for each in scenario.get("outcomes", []))

        stock, lead_time = scenario["stock"], max(self.waits.values())
        on_order = (*stock.get("on_order", []), *[0] * lead_time)[:lead_time]
        memory = [stock.get("last_outcome", 0)] if self.has_memory else []
        lags = max(
            len(r) for r in [self.draws(0)[0][-1], *(g.get("rates", []) for g in self.further)]
        )
        self.start = (
            (stock["serviceable"], *(grade["stock"] for grade in self.grades), *on_order, *memory),
            (*stock.get("recent", []), *[0] * lags)[:lags],
        )
        for name in "draws", "outcomes", "value", "after":
            setattr(self, name, cache(getattr(self, name)))

    def parts(self, stock):
        """Serviceable stock, the cores, what is under way, and the last outcome or 0."""
        cores = 1 + len(self.grades)
        due = cores + max(self.waits.values())
        return stock[0], list(stock[1:cores]), list(stock[cores:due]), sum(stock[due:])

    def draws(self, n, last=0):
        """(probability, demand, normal returns, noise, outcome from 1, rates)."""
        rates = self.returns.get("rates")
        rates = rates[n] if rates and isinstance(rates[0], list) else rates
        separate = {
            "probability": 1,
            "demand": _at(self.scenario.get("demand"), n),
            "normal_returns": _at(self.scenario.get("normal_returns", 0), n),
            "noise": _at(self.returns.get("noise", 0), n),
        }
        listed = self.scenario.get("outcomes", [separate])
        chances = listed[last - 1]["next"] if last else [o["probability"] for o in listed]
        quiet = n == 0 and "recent" not in self.scenario["stock"]
        return [
            (chances[k] * p * q * r, d, b, 0 if quiet else e, k + 1, o.get("rates", rates))
            for k, o in enumerate(listed)
            for (d, p), (b, q), (e, r) in product(
                *(_law(o.get(key, 0)) for key in ("demand", "normal_returns", "noise"))
            )
        ]

    def outcomes(self, n, z, last=0):
        """((demand, arrivals of each grade, outcome), probability)."""
        law = Counter()
        further = [
            _sum_of(_law(_at(grade.get("arrivals", 0), n)), _binomials(z, grade.get("rates", [])))
            for grade in self.further
        ]
        for chance, demand, normal, noise, outcome, rates in self.draws(n, last):
            backs = _binomials(z, rates)
            if self.returns.get("law") == "proportional":
                mean = sum(rate * past for rate, past in zip(rates, z, strict=False))
                backs = [(floor(mean), 1 - mean % 1), (floor(mean) + 1, mean % 1)]
            for (back, p), *others in product(backs, *further):
                arrivals = back + noise, normal, *(count for count, _ in others)
                key = demand, arrivals, outcome if self.has_memory else 0
                law[key] += chance * p * prod(q for _, q in others)
        return [item for item in law.items() if item[1] > 0]

    def cost(self, name, n):
        return _at(self.scenario["costs"].get(name, 0), n)

    def expected(self, n, stock, z, later, waiting=0):
        """From just after a decision on, with `later` giving the next period's value."""
        (level, cores, due, last), total = self.parts(stock), 0.0
        for (demand, arrivals, outcome), chance in self.outcomes(n, z, last):
            unmet = max(demand - level, 0)
            seen = {
                "demand": demand,
                "sales": max(min(demand, level), 0),
                "shipments": demand + waiting - unmet,
            }[self.driver]
            left = max(level - demand, 0) if self.lost else level - demand
            held = [kept + arrived for kept, arrived in zip(cores, arrivals, strict=True)]
            following = (left, *held, *due, *([outcome] if self.has_memory else []))
            cost = (
                self.cost("holding", n) * max(level - demand, 0) + self.cost("backlog", n) * unmet
            )
            for grade, count, arrived in zip(self.grades, held, arrivals, strict=True):
                cost += _at(grade["stocking"], n) * count + _at(grade.get("price", 0), n) * arrived
            value = later(n + 1, following, (seen, *z[:-1]))
            total += chance * (cost + self.scenario["discount"] * value)
        return total

    def carry_out(self, n, stock, decision, rest):
        """The decision's cost, and the mean of `rest` from the stocks that it may leave."""
        level, cores, due, last = self.parts(stock)
        cost, totals, started, shares = 0.0, Counter(), [], []
        for (kind, g), amount in zip(self.moves, decision, strict=False):
            totals[kind] += amount
            if kind == "order":
                cost += amount * self.cost("manufacture", n)
                continue
            grade = self.grades[g]
            cost += amount * _at(grade["remanufacture" if kind == "make" else "disposal"], n)
            cores[g] -= amount
            if kind == "make":
                started.append(amount)
                shares.append(self.scenario.get("yields", {}).get(grade["name"], 1))
        for kind, name in ("make", "setup_remanufacture"), ("order", "setup_manufacture"):
            cost += self.cost(name, n) if totals[kind] else 0
        sure = min(shares) == 1
        for good, chance in [(totals["make"], 1)] if sure else _binomials(started, shares):
            queue = [*due, 0]
            queue[self.waits["make"]] += good
            queue[self.waits["order"]] += totals["order"]
            decided = (level + queue[0], *cores, *queue[1:], *([last] if self.has_memory else []))
            cost += chance * rest(decided, max(-level, 0) if self.driver == "shipments" else 0)
        return cost

    def terminal(self, stock, z):
        terminal, (level, cores, due, _) = self.scenario.get("terminal", {}), self.parts(stock)
        held, short = max(level, 0), max(-level, 0)
        if terminal != "ongoing":
            return terminal.get("holding", 0) * held + terminal.get("backlog", 0) * short
        worth, discount = self.closing, self.scenario["discount"]
        held += sum(units * discount**wait for wait, units in enumerate(due))
        value = worth["serviceable"] * held - worth["backlog"] * short
        value += sum(worth["cores"][g["name"]] * c for g, c in zip(self.grades, cores, strict=True))
        coming = [("buyback", draw[0], draw[-1]) for draw in self.draws(self.periods - 1)]
        coming += [(grade["name"], 1, grade.get("rates", [])) for grade in self.further]
        return -value - sum(
            worth["cores_to_come"][name] * chance * sold * rate * discount**wait
            for name, chance, rates in coming
            for age, sold in enumerate(z)
            for wait, rate in enumerate(rates[age:])
        )

    def after(self, n, stock, z, myopic, waiting=0):
        return self.expected(n, stock, z, (lambda *_: 0) if myopic else self.value, waiting)

    def allows(self, line, total):
        rules = self.scenario.get("batches", {}).get(line, {})
        is_within = rules.get("minimum", 0) <= total <= rules.get("maximum", inf)
        return total == 0 or (is_within and total % rules.get("multiple", 1) == 0)

    def orders(self, n, stock):
        """Up to one batch more than all demand could take."""
        if "manufacture" not in self.scenario["costs"]:
            return [0]
        level, _, due, _ = self.parts(stock)
        wait, rules = self.waits["order"], self.scenario.get("batches", {}).get("manufacture", {})
        demand = sum(max(draw[1] for draw in self.draws(k)) for k in range(n, self.periods))
        needed = max(demand - level - sum(due[: wait + 1]), 0) if n + wait < self.periods else 0
        most = max(needed, rules.get("minimum", 0)) + rules.get("multiple", 1)
        return [new for new in range(most + 1) if self.allows("manufacture", new)]

    def decisions(self, n, stock):
        by_grade = [
            [
                {("make", g): made, ("scrap", g): scrapped}
                for made in range(count + 1)
                for scrapped in range(count - made + 1 if ("scrap", g) in self.moves else 1)
            ]
            for g, count in enumerate(self.parts(stock)[1])
        ]
        orders = self.orders(n, stock)
        for choices in product(*by_grade):
            amounts = {move: amount for choice in choices for move, amount in choice.items()}
            started = sum(amounts["make", g] for g in range(len(self.grades)))
            capacity = _at(self.scenario.get("capacity", inf), n)
            if started <= capacity and self.allows("remanufacture", started):
                yield from (tuple(amounts.get(move, new) for move in self.moves) for new in orders)

    def options(self, n, stock, z, myopic=False):
        def rest(decided, waiting):
            return self.after(n, decided, z, myopic, waiting)

        return {each: self.carry_out(n, stock, each, rest) for each in self.decisions(n, stock)}

    def value(self, n, stock, z):
        if n == self.periods:
            return self.terminal(stock, z)
        (place, amounts, price), costs = self.trade, []
        for amount in amounts:
            traded = (*stock[:place], stock[place] + amount, *stock[place + 1 :])
            if amount >= 0 or traded[place] >= 0:
                costs.append(price * amount + min(self.options(n, traded, z).values()))
        return min(costs)

    def decision(self, n, stock, z, myopic=False):
        costs = self.options(n, stock, z, myopic)
        least, sign = min(costs.values()), -1 if self.largest else 1

        def preference(decision):
            by_kind = {"make": [], "scrap": [], "order": []}
            for (kind, _), amount in zip(self.moves, decision, strict=True):
                by_kind[kind].append(amount)
            made, scrapped = by_kind["make"], [-sign * each for each in by_kind["scrap"]]
            return by_kind["order"], sign * sum(made), made[1:], scrapped

        tied = least + 1e-11 + abs(least) / 1e14
        return min((each for each, cost in costs.items() if cost <= tied), key=preference)

    def optimal_cost(self):
        return self.value(0, *self.start)

    def policy_cost(self, policy):
        @cache
        def follow(n, stock, z):
            if n == self.periods:
                return self.terminal(stock, z)

            def rest(decided, waiting):
                return self.expected(n, decided, z, follow, waiting)

            return self.carry_out(n, stock, policy(n, stock, z), rest)

        return follow(0, *self.start)

    def feasible_cost(self):
        return self.policy_cost(BruteForce(self.scenario, "A", self.largest).decision)

    def myopic_cost(self):
        return self.policy_cost(lambda *state: self.decision(*state, myopic=True))
