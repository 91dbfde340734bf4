"""The versions of a sweep's results: how each read a table, and which columns it wrote.

A stored sweep goes on with the reading that began it, so a released version never changes. A new
sweep takes every key that `Problem` has. Add a version for new result columns or plain names, and
before a release whose keys are not all listed here.
"""

from dataclasses import dataclass, replace

from remanopt.sweeps.keys import KEYS

COST_FIGURES = ("expected_cost", "ci95_low", "ci95_high")
#: Stands among the columns for the cost figures of each compared policy.
POLICIES = "POLICIES"
#: Stands for any moves that the plants have beyond the usual four.
MOVES = "MOVES"
#: Stands for the percentage gap of each compared policy, with its interval and its kind.
GAPS = "GAPS"


@dataclass(frozen=True)
class Version:
    number: int
    keys: tuple[str, ...]
    #: Headers that mean a key without having its words, each with that key.
    plain_names: tuple[tuple[str, str], ...]
    #: The result columns, but for `error`, which always comes last.
    columns: tuple[str, ...]

    def followed_by(
        self,
        keys: tuple[str, ...] = (),
        plain_names: tuple[tuple[str, str], ...] = (),
        columns: tuple[str, ...] = (),
    ) -> "Version":
        """The next version, which adds these."""
        return Version(
            self.number + 1,
            self.keys + keys,
            self.plain_names + plain_names,
            self.columns + columns,
        )


def _table(name: str, *parts: str) -> tuple[str, ...]:
    return name, *(f"{name}.{part}" for part in parts)


_LAW = ("kind", "mean", "sd", "low", "high", "values", "probabilities")

#: Release 58c2648.
VERSION_1 = Version(
    number=1,
    keys=(
        *("periods", "discount", "outcomes", "step"),
        *_table("demand", *_LAW),
        *_table("normal_returns", *_LAW),
        *_table("buyback_returns", "driven_by", "rates", "law"),
        *_table("buyback_returns.noise", *_LAW),
        *_table("costs", "holding", "backlog", "buyback_price", "normal_price", "disposal"),
        *("costs.remanufacture_buyback", "costs.remanufacture_normal"),
        *("costs.stock_buyback", "costs.stock_normal"),
        *_table("stock", "serviceable", "buyback", "normal", "recent"),
        *_table("terminal", "holding", "backlog"),
    ),
    plain_names=(),
    columns=(
        *("remanufacture_buyback", "remanufacture_normal", "dispose"),
        *COST_FIGURES,
        *("exact", "policy_name", "lower_bound", "error_estimate"),
        POLICIES,
    ),
)
#: Release 1872a4c.
VERSION_2 = VERSION_1.followed_by(
    keys=(
        *("costs.manufacture", "manufacture_lead_time", "stock.on_order"),
        *("capacity", "unmet_demand"),
    ),
    plain_names=(
        ("buyback price", "costs.buyback_price"),
        ("normal price", "costs.normal_price"),
        ("return rate", "buyback_returns.rates"),
        ("discount factor", "discount"),
        ("horizon", "periods"),
        ("recent sales", "stock.recent"),
        ("recent demand", "stock.recent"),
    ),
    columns=("gap", "manufacture"),
)
VERSION_3 = VERSION_2.followed_by(
    keys=(
        *("target_fill_rate", "remanufacture_lead_time", "stock.last_outcome"),
        *("costs.disposal_buyback", "costs.setup_remanufacture", "costs.setup_manufacture"),
        *_table("yields", "NAME"),
        "batches",
        *_table("batches.remanufacture", "minimum", "multiple", "maximum"),
        *_table("batches.manufacture", "minimum", "multiple", "maximum"),
        "cores",
        *(f"cores.NAME.{key}" for key in ("name", "stock", "remanufacture", "stocking")),
        *(f"cores.NAME.{key}" for key in ("price", "disposal", "rates")),
        *_table("cores.NAME.arrivals", *_LAW),
    ),
    plain_names=(
        ("service level target", "target_fill_rate"),
        ("service target", "target_fill_rate"),
        ("minimum order", "batches.manufacture.minimum"),
        ("minimum order quantity", "batches.manufacture.minimum"),
        ("moq", "batches.manufacture.minimum"),
        ("order multiple", "batches.manufacture.multiple"),
        ("maximum order", "batches.manufacture.maximum"),
        ("buyback yield", "yields.buyback"),
        ("normal yield", "yields.normal"),
        ("yield", "yields.buyback"),  # only where there is no other kind of core
    ),
    columns=(MOVES, "fill_rate", "implied_backlog_cost", "warning"),
)
#: It also reads the headings of a parts' table, from `files/vocabulary.py`.
VERSION_4 = VERSION_3.followed_by(columns=("fill_rate_margin", GAPS))

VERSIONS = (VERSION_1, VERSION_2, VERSION_3, VERSION_4)
#: How a new sweep is read and written.
CURRENT = replace(VERSIONS[-1], keys=tuple(KEYS))
