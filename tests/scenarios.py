"""Scenarios for tests: fixed ones with known answers, and small random ones."""

import json
from pathlib import Path

from hypothesis import assume
from hypothesis import strategies as st

import remanopt

DATA = Path(__file__).parent / "data"
LARGE = Path(__file__).parent.parent / "benchmarks" / "scenarios"
REFERENCE = json.loads((DATA / "reference-values.json").read_text())
COSTS = [
    *("holding", "backlog", "buyback_price", "remanufacture_buyback", "remanufacture_normal"),
    *("stock_buyback", "stock_normal", "disposal"),
]


def paper(**changes):
    """The paper's base case. Double underscores in a name stand for dots."""
    return remanopt.load("paper").replace({k.replace("__", "."): v for k, v in changes.items()})


@st.composite
def _shares(draw, count):
    weights = draw(st.lists(st.integers(1, 4), min_size=count, max_size=count))
    return [weight / sum(weights) for weight in weights]


@st.composite
def _tables(draw, most):
    values = draw(st.lists(st.integers(0, most), min_size=1, max_size=3, unique=True))
    return {"kind": "table", "values": values, "probabilities": draw(_shares(len(values)))}


@st.composite
def small_scenarios(draw, lags=(1,), varying=False, joint=False, thresholds=False):
    """Costs are in halves, so that ties are common. `thresholds` keeps to costs that have them."""
    periods, window = draw(st.sampled_from([3, 1, 2, 3, 4])), draw(st.sampled_from(lags))
    periods = min(periods, 3) if window > 1 else periods
    halves = st.integers(0, 10).map(lambda k: k / 2)
    rates = st.lists(st.sampled_from([0.5, 0, 0.3, 0.8, 1]), min_size=window, max_size=window)

    def each(values):
        by_period = varying and draw(st.booleans())
        return [draw(values) for _ in range(periods)] if by_period else draw(values)

    costs = {name: each(halves) for name in COSTS}
    costs["normal_price"] = draw(st.sampled_from([0, 0.5]))
    if draw(st.booleans()):
        costs["backlog"] = draw(st.integers(4, 12))
    if draw(st.integers(0, 5)) == 5:
        costs["disposal"] = -0.5
    if thresholds or draw(st.booleans()):
        r0, s0 = draw(halves), draw(halves)
        costs |= {"remanufacture_buyback": r0, "remanufacture_normal": r0 + draw(halves)}
        costs |= {"stock_buyback": s0, "stock_normal": min(s0, draw(halves))}
    scenario = {
        "periods": periods,
        "discount": draw(st.sampled_from([0.9, 0.5, 1])),
        "buyback_returns": {
            "driven_by": "sales",
            "rates": each(rates),
            "law": draw(st.sampled_from(["binomial", "proportional"])),
        },
        "costs": costs,
        "stock": {
            "serviceable": draw(st.integers(-3, 4)),
            "buyback": draw(st.integers(0, 4)),
            "normal": draw(st.integers(0, 4)),
        },
    }
    if draw(st.booleans()):
        scenario["stock"]["recent"] = draw(st.lists(st.integers(0, 4), max_size=window))
    if varying and draw(st.booleans()):
        salvage = st.just(0.0) if thresholds else st.integers(0, 12)
        scenario["terminal"] = {"holding": draw(halves) - draw(salvage), "backlog": draw(halves)}
    if joint and draw(st.booleans()):
        scenario["outcomes"] = [
            {
                "probability": share,
                "demand": draw(st.integers(0, 3)),
                "normal_returns": draw(st.integers(0, 2)),
                "noise": draw(st.integers(0, 1)),
            }
            | ({"rates": draw(rates)} if draw(st.booleans()) else {})
            for share in draw(_shares(draw(st.integers(2, 3))))
        ]
    else:
        scenario |= {"demand": each(_tables(3)), "normal_returns": each(_tables(2))}
        if draw(st.booleans()):
            scenario["buyback_returns"]["noise"] = each(_tables(1))
    return scenario


@st.composite
def whole_plants(draw, keys, thresholds=False):
    """Small scenarios with the given keys. New units may be cheap, and their price may change."""
    lags = draw(st.sampled_from([(1,), (1,), (2,)]))
    plants = small_scenarios(lags, varying=True, joint=True, thresholds=thresholds)
    scenario = draw(plants.filter(lambda s: s["periods"] < 4 or "manufacture" not in keys))
    periods, stock = scenario["periods"], scenario["stock"]

    def one_or_each(values):
        return draw(values | st.lists(values, min_size=periods, max_size=periods))

    if "manufacture" in keys:
        prices = one_or_each(st.integers(0, 16).map(lambda k: k / 2))
        if thresholds:
            prices = scenario["costs"]["remanufacture_normal"] + draw(st.integers(1, 8)) / 2
        scenario["costs"]["manufacture"] = prices
        for cores in "buyback", "normal":  # or brute force takes minutes
            stock[cores] = min(stock[cores], 2)
        if terminal := scenario.get("terminal"):
            cheapest = min(prices) if isinstance(prices, list) else prices
            terminal["holding"] = max(terminal["holding"], -cheapest)
    if "lead_time" in keys:
        scenario["manufacture_lead_time"] = lead_time = draw(st.integers(1, 2))
        stock["on_order"] = draw(st.lists(st.integers(0, 3), max_size=lead_time))
    if "capacity" in keys:
        scenario["capacity"] = one_or_each(st.integers(0, 4))
    if "lost" in keys:
        scenario["unmet_demand"], stock["serviceable"] = "lost", abs(stock["serviceable"])
    scenario["buyback_returns"]["driven_by"] = draw(st.sampled_from(["sales", "demand"]))
    return scenario


def newsvendor(**changes):
    """One period with free cores, in which a unit over costs 1 and a unit short costs 4."""
    costs = dict.fromkeys(COSTS, 0) | {"holding": 1, "backlog": 4}
    stock = {"serviceable": 0, "buyback": 6000, "normal": 0}
    plain = paper(periods=1, discount=1, normal_returns=0, costs=costs, stock=stock)
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return plain.replace({"buyback_returns.rates": [0]}).replace(changes)


def turbo(**changes):
    """A steady plant that needs 21 new units a period for ever. Synthetic."""
    costs = {"holding": 6, "backlog": 54, "buyback_price": 90, "manufacture": 600, "disposal": 0}
    costs |= {"remanufacture_buyback": 210, "remanufacture_normal": 210}
    stock = {"serviceable": 10, "buyback": 45, "normal": 0}
    plant = remanopt.Problem(
        periods=12,
        discount=1,
        demand=remanopt.Poisson(mean=60),
        manufacture_lead_time=3,
        buyback_returns={"driven_by": "demand", "rates": [0.35, 0.3]},
        stock=stock | {"recent": [60, 60], "on_order": [21, 21, 21]},
        costs=costs | {"stock_buyback": 1.8, "stock_normal": 1.8},
    )
    return plant.replace({key.replace("__", "."): value for key, value in changes.items()})


def lost_sales(periods):
    """A case of Zipkin (2008), Operations Research 56(5)."""
    return remanopt.Problem(
        periods=periods,
        discount=1,
        demand=remanopt.Poisson(mean=5),
        buyback_returns={"driven_by": "demand", "rates": [0]},
        costs=dict.fromkeys(COSTS, 0) | {"holding": 1, "backlog": 4, "manufacture": 0},
        stock={"serviceable": 0, "buyback": 0, "normal": 0},
        manufacture_lead_time=2,
        unmet_demand="lost",
    )


REAL_KEYS = "grade", "scrap", "yields", "wait", "setups", "batches", "regimes", "shipments"


@st.composite
def real_plants(draw, keys=()):
    """Tiny plants with the given keys of `REAL_KEYS`, and by chance with a few of any kind."""
    keys = {*keys, *draw(st.lists(st.sampled_from(REAL_KEYS), max_size=2))}
    whole = draw(st.sampled_from(["", "manufacture", "capacity", "lost", "manufacture lead_time"]))
    scenario = draw(whole_plants(whole.split()))
    periods, stock, costs = scenario["periods"], scenario["stock"], scenario["costs"]
    assume(periods < 4)
    halves, has_new_units = st.integers(0, 8).map(lambda k: k / 2), "manufacture" in costs
    for cores in "buyback", "normal":  # or brute force takes minutes
        stock[cores] = min(stock[cores], 2)
    if "regimes" in keys:
        for key in "demand", "normal_returns":
            scenario.pop(key, None)
        scenario["buyback_returns"].pop("noise", None)
        chances = st.sampled_from([[0.5, 0.5], [0.8, 0.2], [0, 1], [1, 0]])
        scenario["outcomes"] = [
            {"probability": share, "demand": draw(_tables(2)), "next": draw(chances)}
            | {"normal_returns": draw(st.integers(0, 1))}
            for share in draw(chances)
        ]
        stock |= draw(st.sampled_from([{}, {"last_outcome": 1}, {"last_outcome": 2}]))
    if "grade" in keys:
        grade = {"name": "worn", "stock": draw(st.integers(0, 1)), "stocking": draw(halves)}
        grade |= {"remanufacture": draw(halves), "price": draw(halves)}
        grade |= draw(st.sampled_from([{"arrivals": 1}, {"rates": [0.3]}, {"rates": [0, 0.5]}]))
        scenario["cores"] = [grade | draw(st.sampled_from([{}, {"disposal": 0.5}]))]
        stock["normal"] = min(stock["normal"], 1)
    if "scrap" in keys:
        costs["disposal_buyback"] = draw(halves) - 1
    if "yields" in keys:
        names = st.sampled_from(["buyback", "normal", *["worn"] * ("grade" in keys)])
        shares = st.sampled_from([0.5, 0.8])
        scenario["yields"] = draw(st.dictionaries(names, shares, min_size=1, max_size=2))
    if "wait" in keys or "lead_time" in whole:
        stock["serviceable"], stock["normal"] = (
            max(stock["serviceable"], -1),
            min(stock["normal"], 1),
        )
        scenario.pop("normal_returns", None)
        scenario["buyback_returns"].pop("noise", None)
    if "wait" in keys:
        scenario["remanufacture_lead_time"] = wait = 1 if has_new_units else draw(st.integers(1, 2))
        stock.setdefault("on_order", draw(st.lists(st.integers(0, 2), max_size=wait)))
    lines = ["remanufacture", "manufacture"] if has_new_units else ["remanufacture"]
    if "setups" in keys:
        costs |= {f"setup_{line}": 0.5 + draw(halves) for line in lines}
    if "batches" in keys:
        rules = [
            {"minimum": 2},
            {"multiple": 2},
            {"maximum": 2},
            {"minimum": 3, "multiple": 2, "maximum": 5},
        ]
        scenario["batches"] = {line: draw(st.sampled_from(rules)) for line in lines}
    if "shipments" in keys:
        scenario["buyback_returns"]["driven_by"] = "shipments"
    return scenario


@st.composite
def graded_plants(draw):
    """Tiny Model A plants whose grades, listed in any order, have costs that allow thresholds."""
    scenario = draw(small_scenarios((1, 1, 2), varying=True, joint=True, thresholds=True))
    assume(scenario["periods"] < 4)
    scenario["buyback_returns"]["driven_by"] = "demand"
    costs, stock, halves = scenario["costs"], scenario["stock"], st.sampled_from([0.5, 0, 1.5])
    further = ["worn", "aged"][: draw(st.integers(1, 2 if scenario["periods"] < 3 else 1))]
    names = draw(st.permutations(["buyback", *further]))
    if has_normal := draw(st.booleans()):
        names.append("normal")
    else:
        for each in scenario.get("outcomes", [scenario]):
            each["normal_returns"] = 0
    stock |= {"buyback": min(stock["buyback"], 2), "normal": min(stock["normal"], int(has_normal))}
    making, stocking, grades = draw(halves), 3.0, {}
    for name in names:
        grades[name] = {"remanufacture": making, "stocking": stocking}
        making, stocking = making + draw(halves), max(stocking - draw(halves), 0)
    if has_normal or draw(st.booleans()):
        grades[names[-1]]["disposal"] = draw(st.sampled_from([0.5, 0, -0.5, 2]))
    if draw(st.booleans()):
        costs["manufacture"] = making + 0.5
    keys = {"remanufacture": "remanufacture_{}", "stocking": "stock_{}", "disposal": "disposal_{}"}
    for name in {"buyback", "normal"} & grades.keys():
        costs |= {keys[key].format(name): cost for key, cost in grades[name].items()}
    costs["disposal"] = costs.pop("disposal_normal", 0)
    inflows = [{"rates": [0.3]}, {"arrivals": 1}, {"rates": [0, 0.5]}, {"rates": [1]}]
    scenario["cores"] = [
        {"name": name, "stock": draw(st.integers(0, 2)), "price": draw(halves)}
        | grades[name]
        | draw(st.sampled_from(inflows))
        for name in further
    ]
    return scenario
