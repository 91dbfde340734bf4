"""A fit written into a plan, with its author's comments and order kept."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from optmodels.display import significant
from optmodels.problem.keys import Problem
from remanopt.files.toml import as_comments, inline, scenario_text

FITTED = ("demand", "buyback_returns.rates", "buyback_returns.noise", "stock.recent")
WARNING = "Fit's warning: "
REMARKS = {
    "periods": "how far ahead to plan",
    "discount": "what a cost one period later is worth; 1 for no discounting",
    "terminal": "the plant carries on, so what is left at the end is worth its cost to replace",
    "demand": "fitted to sales, which understate demand where stock ran out",
    "normal_returns": "cores that come in whatever was sold, not counted in the history",
    "buyback_returns.driven_by": "a unit can come back once it has shipped, even if it was late",
    "buyback_returns.rates": "the share of sales that comes back, 1, 2, ... periods later",
    "buyback_returns.noise": "the returns that the rates leave unexplained",
    "stock.recent": "sales in the last whole periods, latest first",
}
OPTIONAL = {
    "target_fill_rate": "such as 0.98; it can stand in place of costs.backlog",
    "manufacture_lead_time": "optional: the periods that a new unit takes to arrive",
    "remanufacture_lead_time": "optional: the periods that remanufacturing takes",
    "capacity": "optional: the most cores that can be started in a period",
    "yields.buyback": "optional: the share of cores started that come out good, such as 0.9",
    "batches.manufacture.minimum": "optional: the smallest order of new units",
    "batches.manufacture.multiple": "optional: their pack size",
    "batches.remanufacture.minimum": "optional: the fewest cores that are started together",
    "cores": "optional: further grades of core; `remanopt example gearboxes` has one",
    "costs.manufacture": "optional: the cost of a new unit; without it none can be made or bought",
    "costs.disposal_buyback": "optional: to scrap a buyback core; without it none can be scrapped",
    "costs.setup_remanufacture": "optional: paid in each period in which cores are started",
    "costs.setup_manufacture": "optional: paid for each order of new units",
    **dict.fromkeys(
        ("costs.remanufacture_normal", "costs.stock_normal", "costs.disposal", "stock.normal"),
        "only if the plant has normal cores",
    ),
    "stock.on_order": "optional: good units under way, soonest first, such as [20, 0]",
}
ONGOING_NOTE = (
    'Set terminal = "ongoing": the plant carries on after the last period, so what is left then '
    "is valued at its cost to replace. A terminal of your own takes its place."
)

# Release 58c2648 chose a step for the demand that it fitted, and marked it so.
_CHOSEN_STEP = re.compile(
    r"^step *= *(\d+) *# decide in lots of this size, to keep the solve quick *\r?\n", re.MULTILINE
)
_OWN_HEADING = re.compile(rf"^# (Fitted by \w+ to the history from |{WARNING}).*\n", re.MULTILINE)


def without_chosen_step(text: str) -> str:
    """Less a step that an earlier fit chose, unless someone has since changed it or the demand."""
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        demand, found = tomllib.loads(text)["demand"], _CHOSEN_STEP.search(text)
        pairs = zip(demand.get("values", ()), demand.get("probabilities", ()), strict=True)
        mean = demand.get("mean") or sum(value * chance for value, chance in pairs)
        if found and int(found[1]) == float(f"{mean / 50:.1g}"):
            return _CHOSEN_STEP.sub("", text, count=1)
    return text


def refitted(text: str, fields: Mapping[str, Any], heading: str) -> str:
    """The plan's text, changed only where `fields` differ from it."""
    text = _OWN_HEADING.sub("", text.replace("\r\n", "\n").replace("\N{NO-BREAK SPACE}", " "))
    edited = scenario_text(fields, remarks=REMARKS)  # for a layout that can't be edited in place
    with suppress(TOMLKitError, ValueError):
        if tomllib.loads(in_place := _edited(text, fields)) == fields:
            edited = in_place
    lost = [comment for comment in _comments(text) if comment not in edited]
    if lost:
        edited = "\n".join(
            [edited, "# These stood beside values that the fit replaced:", *lost, ""]
        )
    return as_comments(heading) + edited


def replacements(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """A line for each value that changes."""
    for key in *FITTED, "step":
        before, after = (value_at(fields, key) for fields in (old, new))
        if before is not None and before != after:
            now = "none, as `solve` chooses one if need be" if after is None else in_brief(after)
            yield f"Replaced {key}: it was {in_brief(before)}, and is now {now}."


def advice(problem: Problem) -> Iterator[str]:
    """On what a fit keeps of the base, though it may not suit the history."""
    if problem.model == "B" and problem.unmet_demand == "backlog":
        yield (
            'Kept driven_by = "sales", under which a backorder never brings a core back, so the '
            'cost can be far too high. If late deliveries return cores too, set it to "shipments".'
        )
    for grade in problem.cores:
        if any(grade.rates or ()):
            yield (
                f"Kept the rates of the grade {grade.name}, which come on top of the fitted ones. "
                f"If the history's returns include {grade.name} cores, they now count twice; fit "
                "a history without them, or lower buyback_returns.rates by that grade's."
            )


def in_brief(value: Any) -> str:
    """A number, a law or a list of them, in a few words."""
    if isinstance(value, Mapping):
        if "values" in value:
            return f"a table of {len(value['values'])} values"
        numbers = (f"{name} {in_brief(each)}" for name, each in value.items() if name != "kind")
        return f"{value.get('kind')} ({', '.join(numbers)})"
    if isinstance(value, list):
        if any(isinstance(each, Mapping | list) for each in value):
            return f"one for each of {len(value)} periods, from {in_brief(value[0])}"
        more = ", ..." if len(value) > 4 else ""
        return f"[{', '.join(map(in_brief, value[:4]))}{more}]"
    return significant(value, 4) if isinstance(value, float) else str(value)


def _edited(text: str, fields: Mapping[str, Any]) -> str:
    document, old = tomlkit.parse(text), tomllib.loads(text)
    for key in *FITTED, "periods", "discount", "terminal", "buyback_returns.driven_by":
        if (value := value_at(fields, key)) == value_at(old, key):
            continue
        *parents, name = key.split(".")
        table: Any = document.setdefault(parents[0], tomlkit.table()) if parents else document
        is_new = name not in table
        table[name] = item = tomlkit.item(inline(value))
        if is_new and key in REMARKS and not isinstance(table, tomlkit.items.InlineTable):
            item.comment(REMARKS[key]).trivia.comment_ws = "  "
    return tomlkit.dumps(document)


def _comments(text: str) -> list[str]:
    """No string in a valid scenario has a #."""
    return [comment.rstrip() for comment in re.findall(r"#.*", text)]


def value_at(fields: Mapping[str, Any], key: str) -> Any:
    table, _, name = key.rpartition(".")
    return (fields.get(table, {}) if table else fields).get(name)
