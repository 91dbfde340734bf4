"""How a result shows itself: a line or two at the prompt, a table in a notebook, a DataFrame."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS_SHOWN = 40


class Displayed(ABC):
    """Gives a result its `repr`, its HTML and `to_frame`. A dataclass needs `repr=False`."""

    @abstractmethod
    def _summary(self) -> str:
        """The answer in one or two lines of plain text."""

    @abstractmethod
    def _rows(self) -> list[dict[str, Any]]:
        """The result as a table, each row by column name."""

    def __repr__(self) -> str:
        return self._summary()

    def _repr_html_(self) -> str:
        summary = "<br>".join(map(escape, self._summary().splitlines()))
        # The classes tell MathJax that a $ in a user's text starts no formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
        return f"{opening}<p>{summary}</p>{_table(self._rows())}</div>"

    def to_frame(self) -> "pd.DataFrame":
        """The table that a notebook shows, whole and unrounded.

        Returns:
            A new pandas DataFrame.

        Example:
            >>> remanopt.compare("paper", policies=["myopic"]).to_frame()["policy"].tolist()
            ['myopic']
        """
        import pandas as pd

        return pd.DataFrame(self._rows())


def shown(value: object) -> str:
    """A value as a person would write it: a number to about four figures, and None as a blank."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
    return "" if value is None else str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _table(rows: list[dict[str, Any]]) -> str:
    used = {name for row in rows for name, value in row.items() if value is not None}
    columns = [name for name in {name: None for row in rows for name in row} if name in used]
    if not columns:
        return ""
    head = "".join(f"<th>{escape(str(name))}</th>" for name in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(shown(row.get(name)))}</td>" for name in columns) + "</tr>"
        for row in rows[:MOST_ROWS_SHOWN]
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    if len(rows) > MOST_ROWS_SHOWN:
        table += f"<p>The first {MOST_ROWS_SHOWN} of {len(rows):,} rows; to_frame() has all.</p>"
    return table
