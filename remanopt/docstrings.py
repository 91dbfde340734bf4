"""Arguments that several public functions share, each described once."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

_SHARED = {
    "scenario": "A `Problem`, the path of a scenario file, or a built-in name.",
    "model": '"A", "B" or "C", for returns that follow demand, sales or shipments, whatever the '
    "scenario says.",
    "ties": 'Among equally good decisions, "smallest" remanufactures least and scraps most, and '
    '"largest" does the opposite.',
    "max_memory": 'The most memory to plan for, such as "500MB". A bare number is in GB.',
    "within": "Ask for the best answer, exact or not, that takes about so many seconds. "
    "It goes by estimated work and not by the clock, so a result can be repeated.",
    "gap": "Where the answer is not exact, stop once its cost is within this share of the lower "
    "bound. With 0, work goes on for as long as it helps and `within` allows.",
    "paths": "How many paths to simulate. By default, as time and memory allow.",
    "seed": "The seed of all random draws.",
    "extend": "A function that adds constraints, costs and states to each `Period` in turn.",
    "backend": 'Whose expressions `extend` is written in: "cvxpy" or "pyomo".',
    "fill_rate": "A share of demand to meet at once, as the key `target_fill_rate` sets.",
    "sheet": "Which sheet of a workbook to read.",
    "encoding": 'A text file\'s encoding, such as "gbk", in place of a guess.',
    "history": "A CSV, TSV or xlsx file of sales and returns, or a DataFrame, as for `fit`.",
    "base": "A scenario with whatever the parts have in common, such as the horizon. It need not "
    "have what the history or the parts' table gives.",
    "by": "The history's column of part names. Without it, the history is of one part.",
    "parts": "A table, or several, with each part's stock, open orders, costs and other figures.",
    "lags": "Your return window: the most periods from a sale to its return. By default the "
    "history suggests it.",
    "demand": '"forecast" gives a law for each coming period, "flat" one law for all, and "keep" '
    "takes the base's.",
    "reading": "Any of `fit`'s options for reading the history, such as `period` or `date`.",
    "workers": "How many local processes to use; by default one for each core.",
    "scheduler": "The address of a Dask scheduler, to use instead of local processes.",
    "solution": "What `remanopt.solve` returned.",
    "result": "What `remanopt.explain` returned.",
    "fit": "What `remanopt.fit` returned.",
    "ax": "The axes to draw on. By default, those of a new figure.",
}


def with_shared_arguments(function: Function) -> Function:
    """Complete a docstring's Args in the signature's order. An entry of its own takes priority.

    A function that takes `ax` is also said to return the axes.
    """
    if function.__doc__ is None:  # python -OO
        return function
    opening, *sections = re.split(r"\n\n(?=\w+:\n)", inspect.cleandoc(function.__doc__))
    own = sections.pop(0) if sections[0].startswith("Args:") else ""
    entries = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", own, re.MULTILINE))
    names = inspect.signature(function).parameters
    lines = ["Args:"]
    for name in names:
        entry = f"    {name}: {' '.join((entries.get(name) or _SHARED[name]).split())}"
        lines.append(textwrap.fill(entry, 96, subsequent_indent=" " * 8))
    if "ax" in names:
        sections.insert(0, "Returns:\n    The axes drawn on.")
    function.__doc__ = "\n\n".join([opening, "\n".join(lines), *sections])
    return function
