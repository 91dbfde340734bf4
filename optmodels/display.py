"""How a result shows itself: a line or two at the prompt, a table in a notebook, a DataFrame."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

    DataFrame: TypeAlias = pd.DataFrame  # for the packages that may not import pandas

MOST_ROWS_SHOWN = 40


class Displayed(ABC):
    """Gives a result its `repr`, its HTML and `to_frame`. A dataclass needs `repr=False`."""

    @abstractmethod
    def _summary(self) -> str:
        """The answer in one or two lines of plain text."""

    @abstractmethod
    def _rows(self) -> list[dict[str, Any]]:
        """The result as a table, each row by column name."""

    def _notes(self) -> Sequence[str]:
        """Sentences on whatever limits the result, which a notebook shows under the table."""
        return ()

    def _first_rows(self, count: int) -> list[dict[str, Any]]:
        """For a subclass to override where all the rows would be slow to make."""
        return self._rows()[:count]

    def __repr__(self) -> str:
        return self._summary()

    def _repr_html_(self) -> str:
        summary = "<br>".join(map(escape, self._summary().splitlines()))
        # The classes tell MathJax that a $ in a user's text starts no formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
        table = _table(self._first_rows(MOST_ROWS_SHOWN + 1))
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        return f"{opening}<p>{summary}</p>{table}{notes}</div>"

    def to_frame(self) -> "pd.DataFrame":
        """The table that a notebook shows, whole and unrounded.

        Returns:
            A new pandas DataFrame.

        Example:
            >>> remanopt.compare("paper", policies=["myopic"]).to_frame()["policy"].tolist()
            ['myopic']
        """
        return data_frame(self._rows())


def data_frame(rows_or_columns: list[dict[str, Any]] | dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd  # slow to import, and a solve has no use for it

    return pd.DataFrame(rows_or_columns)


def shown(value: object) -> str:
    """A value as a person would write it: a number to about four figures, and None as a blank."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
    return "" if value is None else str(value)


def ends(name: str, interval: Sequence[float] | None) -> dict[str, float | None]:
    """An interval as two columns."""
    low, high = interval or (None, None)
    return {f"{name}_low": low, f"{name}_high": high}


def significant(value: float, digits: int) -> str:
    """A number to so many digits, with a large one written out: 1090, not 1.09e+03."""
    return f"{float(f'{value:.{digits}g}') + 0.0:.15g}"


def counted(count: float, noun: str, thousands: str = ",") -> str:
    """A number with its noun: 1 core, 2.5 cores, 1,200 cores."""
    ending = "" if count == 1 else "s"
    return f"{count + 0.0:{thousands}.10g} {noun}{ending}"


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
        table += f"<p>These are the first {MOST_ROWS_SHOWN} rows; to_frame() has them all.</p>"
    return table
