"""A plan's tables, with headings in a planner's words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from optmodels.display import shown
from optmodels.problem.keys import Batch
from optmodels.problem.laws import atoms
from optmodels.problem.schema import in_period
from remanopt.planning.catalogue import Catalogue, Posed
from remanopt.planning.part import PartPlan
from remanopt.wording import capitalised, kinds_of_core

MONEY, SHARE, MEAN = "#,##0.00", "0.0%", "#,##0.0"
NOT_PLANNED = "Not planned: "


class Sheet(NamedTuple):
    name: str
    rows: list[dict[str, Any]]  #: each by heading, and all with the same headings
    formats: Mapping[str, str]  #: of numbers, by heading


def _sheet(name: str, rows: Sequence[Mapping[str, Any]], formats: Mapping[str, str]) -> Sheet:
    """A column that no row fills is left out."""
    headings = {heading: None for row in rows for heading in row}
    filled = [h for h in headings if any(row.get(h) is not None for row in rows)]
    return Sheet(name, [{heading: row.get(heading) for heading in filled} for row in rows], formats)


def now(
    catalogue: Catalogue,
    parts: Mapping[str, PartPlan],
    skipped: Mapping[str, str],
    posed: Mapping[str, Posed],
) -> Sheet:
    """What to do comes first, and the table's own labels last."""
    kinds = list({kind: None for name in parts for kind in kinds_of_core(posed[name].problem)})

    def by_kind(verb: str, moves: Mapping[str, float], prefix: str) -> dict[str, float]:
        named = {**moves, "dispose_normal": moves["dispose"]}
        cores = {kind: f"{kind} cores" if len(kinds) > 1 else "cores" for kind in kinds}
        return {f"{verb} {words}": named.get(f"{prefix}_{k}", 0) for k, words in cores.items()}

    rows: list[dict[str, Any]] = [
        {
            "Part": name,
            **by_kind("Start", part.decision, "remanufacture"),
            "Order new": part.decision["manufacture"],
            **by_kind("Scrap", part.decision, "dispose"),
            "Spend now": round(part.spend, 2),
            "Fill rate": part.fill_rate and round(part.fill_rate, 4),
            "Target": posed[name].problem.target_fill_rate,
            "Warning": " ".join(part.warnings),
        }
        for name, part in parts.items()
    ]
    for name, reason in skipped.items():
        rows.append({"Part": name, "Warning": f"{NOT_PLANNED}{reason.removesuffix('.')}."})
    ours = set(rows[0])
    for row in rows:
        labels = catalogue.rows[row["Part"]].labels if row["Part"] in catalogue.rows else {}
        row |= {f"{k} (table)" if k in ours else k: v for k, v in labels.items()}
    return _sheet("Plan", rows, {"Spend now": MONEY, "Fill rate": SHARE, "Target": SHARE})


def ahead(catalogue: Catalogue, parts: Mapping[str, PartPlan]) -> Sheet:
    unit = next(iter(catalogue.histories.values())).period.title()
    rows = [
        {"Part": name, unit: means["period"]}
        | {_heading(key): round(mean, 2) for key, mean in means.items() if key != "period"}
        for name, part in parts.items()
        for means in part.outlook
    ]
    return _sheet(f"{unit}s ahead", rows, {heading: MEAN for row in rows for heading in row})


def _heading(key: str) -> str:
    """Of an outlook's column."""
    group, _, kind = key.partition(".")
    words = {
        "remanufacture": "start",
        "cores_returned": "returned",
        "stock_at_the_start": "stock of",
    }
    if not kind:
        return capitalised(
            {"order": "order new", "failed": "cores that fail"}.get(key, key).replace("_", " ")
        )
    if kind == "serviceable":
        return "Stock on hand"
    return capitalised(f"{words.get(group, group)} {kind} cores")


def assumed(parts: Mapping[str, PartPlan], posed: Mapping[str, Posed]) -> Sheet:
    rows = [
        {"Part": name, **_inputs(posed[name]), **_quality(part)} for name, part in parts.items()
    ]
    shares = "Share returned", "Yield", "Fill rate target", "Most that a better policy could save"
    formats = dict.fromkeys(shares, SHARE) | {"Next demand": MEAN}
    formats |= dict.fromkeys(("Expected cost", "Its margin (95%)", "Backlog cost"), MONEY)
    return _sheet("Assumed", rows, formats)


def _inputs(posed: Posed) -> dict[str, Any]:
    problem, fit = posed.problem, posed.fit
    costs, stock, history = problem.costs, problem.stock, fit.history
    rates = problem.buyback_returns.rates

    def first(value: Any) -> Any:
        return None if value is None else in_period(value, 0)

    return {
        "On hand": stock.serviceable,
        "Cores": stock.buyback,
        "Normal cores": stock.normal or None,
        **{f"{capitalised(grade.name)} cores": grade.stock for grade in problem.cores},
        "Under way, soonest first": "; ".join(f"{units:g}" for units in stock.on_order) or None,
        "Next demand": atoms(first(problem.demand)).mean,
        "Share returned": sum(rates),
        f"Return window ({history.period}s)": len(rates),
        "Yield": problem.yields.get("buyback"),
        f"Lead time, new ({history.period}s)": problem.manufacture_lead_time,
        f"Lead time, remanufacturing ({history.period}s)": problem.remanufacture_lead_time or None,
        "Orders": _rules(problem.batches.manufacture),
        "Starts": _rules(problem.batches.remanufacture),
        "Capacity": first(problem.capacity),
        "Cost of a new unit": first(costs.manufacture),
        "Cost to remanufacture": first(costs.remanufacture_buyback),
        "Core price": first(costs.buyback_price),
        "Cost to scrap a core": first(costs.disposal_buyback),
        "Holding cost": first(costs.holding),
        "Core holding cost": first(costs.stock_buyback),
        "Cost of an order": first(costs.setup_manufacture) or None,
        "Cost of a set-up": first(costs.setup_remanufacture) or None,
        "Fill rate target": problem.target_fill_rate,
        "Backlog cost": None if problem.target_fill_rate else first(costs.backlog),
        "History": " to ".join(history.span),
    }


def _rules(batch: Batch | None) -> str | None:
    words = {"minimum": "at least", "multiple": "in multiples of", "maximum": "at most"}
    given = {text: getattr(batch, key, None) for key, text in words.items()}
    return ", ".join(f"{text} {shown(value)}" for text, value in given.items() if value) or None


def _quality(part: PartPlan) -> dict[str, Any]:
    implied = {"Backlog cost": part.implied_backlog_cost} if part.implied_backlog_cost else {}
    return implied | {
        "Expected cost": part.expected_cost,
        "Its margin (95%)": part.ci95 and (part.ci95[1] - part.ci95[0]) / 2,
        "Most that a better policy could save": part.gap,
        "Solved": "exactly" if part.exact else "approximately",
    }


def about(
    sentences: Iterable[str], parts: Mapping[str, PartPlan], posed: Mapping[str, Posed]
) -> Sheet:
    """The notes on the whole plan, and then each part's."""
    key = [
        "Start, order and scrap are for this period. Plan again in the next, with fresh stock.",
        "Spend now is for those moves and their set-ups, less what scrap earns. It leaves out the "
        "price of returned cores, and holding.",
        "Fill rate is the share of demand over the whole horizon that is met at once. It includes "
        "any first periods that no order can now reach; a target applies to the later ones.",
        "The periods ahead are means over simulated futures, so they need not be whole or keep the "
        "batch rules. Stocks are as each period starts.",
    ]
    first, *others = sentences
    rows = [{"Part": "All", "About": "", "Note": sentence} for sentence in (first, *key, *others)]
    for name, part in parts.items():
        fit = posed[name].fit
        notes = {
            "Demand": [fit.demand_finding],
            "Returns": [fit.rate_finding, *fit.assumptions],
            "The solve": part.notes,
        }
        rows += [{"Part": name, "About": k, "Note": " ".join(v)} for k, v in notes.items() if v]
    return Sheet("Notes", rows, {})
