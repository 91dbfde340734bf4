"""Numbers and dates from a table's text. What could be read two ways is refused, not guessed."""

import re
import unicodedata
from itertools import permutations
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from optmodels.arrays import Days, Floats
from optmodels.errors import InputError, require_choice
from remanopt.files.questions import Choice, QuestionError

Column: TypeAlias = "pd.Series[Any]"

_NUMBERS = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?|\d*(\{mark}\d*)?(e[+-]?\d+)?)", re.I
    )
    for mark, group in (".,", ",.")
}
_MISSING = {"", "-", "na", "n/a", "nan", "nat", "none", "null"}
_TIME_OR_ZONE = r"[T\s]+\d{1,2}:\d\d.*$|(?<=\d)\s*(Z|[+-]\d\d:\d\d|\+\d{4})$"
_ZONES = {"%z": r"\s*-\d{4}$", "%Z": r"\s*[A-Za-z/_]+$"}
_RESPELLINGS = (
    (r"(?i)(?<![a-z])sept(?![a-z])", "Sep"),
    (r"(?i)(?<=\d)(st|nd|rd|th)\b", ""),
    (r"(?i)(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d)", "-"),  # 2024Jan, 31JAN2024
    (r"(?i)(?<=^\d{4})[ -]?M(?=\d)", "-"),  # 2024M01
    (r"[\s/.,'_年月日년월일-]+", "-"),
)
# Separators are made hyphens first.
_UNAMBIGUOUS = (
    *("%Y-%m-%d", "%Y-%m", "%m-%Y", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y"),
    *("%b-%Y", "%B-%Y", "%Y-%b", "%Y-%B", "%d-%b-%y", "%b-%y"),
)
_STORED_ORDERS = {"%Y-%d-%m": "a spreadsheet swapped them", "%Y-%m-%d": "it is right as it is"}
_WEEK = re.compile(
    r"(?i)week|woche|semaine|semana|settimana|[週周]|(?<![a-z])(wk|kw|cw|yyyyww)(?![a-z])"
)
_MONTH = re.compile(r"(?i)month|monat|mois|月|yyyymm|(?<![a-z])(m[eê]se?|ym)(?![a-z])")
_EARLIEST, _LATEST = np.datetime64("1950-01-01"), np.datetime64("2149-12-31")
#: Stands in a table for a formula whose value the workbook doesn't hold.
NO_STORED_VALUE = "#UNCALCULATED!"
#: Stands in the later rows of a merged amount.
UNDER_MERGED_NUMBER = "#MERGED!"
STAND_INS = {
    NO_STORED_VALUE: "is a formula with no stored value; recalculate it in a spreadsheet and save",
    UNDER_MERGED_NUMBER: "is merged with the number above, which may be a total or hold for each "
    "row; unmerge them and give each row its own",
}
#: The key in a column's `attrs` for the day that its serial numbers count from.
DAY_ZERO = "day zero"
#: Matches the whole of an error's text, in any language.
ERROR_TEXT = r"#(N/A|N/D|NV|[^\W\d][\w/]*[!?]|¡[\w/]+!|GETTING_DATA)"


def complaint_about(text: str) -> str | None:
    """What to say after naming a cell that holds an error. None for any other cell."""
    is_error = re.fullmatch(ERROR_TEXT, text)
    return STAND_INS.get(text, "is a spreadsheet error; correct it") if is_error else None


def refuse(column: Column, bad: Any, complaint: str, *choices: Choice) -> NoReturn:
    """Name the first row that a mask marks. With choices, it is a question."""
    first = int(np.argmax(bad))
    value = repr(column.iloc[first][:40]) if column.iloc[first] else "an empty cell"
    complaint = complaint_about(column.iloc[first]) or complaint
    fault = f"row {column.index[first]}, column {column.name}: {value} {complaint}"
    raise QuestionError(fault, *choices) if choices else InputError(fault)


def refuse_errors(column: Column) -> None:
    """For a column that is read as text. `numbers` and `dates` refuse errors themselves."""
    if (bad := column.str.fullmatch(ERROR_TEXT)).any():
        refuse(column, bad, "is a spreadsheet error")


def number_readings(text: str) -> dict[str, float]:
    """A cell's number under each decimal mark that makes it one."""
    readings = {mark: _number(_unadorned(text), mark) for mark in _NUMBERS}
    return {mark: value for mark, value in readings.items() if not np.isnan(value)}


def numbers(column: Column, separator: str | None, decimal: str | None = None) -> Floats:
    """A column of finite numbers, all with the same decimal mark."""
    if decimal is not None:
        require_choice("decimal mark", decimal, _NUMBERS)
    codes, values = pd.factorize(column)
    texts = [_unadorned(value) for value in values]
    readings: dict[str, Floats] = {
        mark: np.array([_number(text, mark) for text in texts], float)[codes]
        for mark in decimal or ".,"
    }
    best, *others = sorted(readings.values(), key=lambda reading: np.isnan(reading).sum())
    if np.isnan(best).any():
        refuse(column, np.isnan(best), "is not a number; correct it, or write 0 for none")
    for other in others:
        unsure = (other != best) & ~np.isnan(other).any()
        # Between commas, a quoted 1,234 is a thousand and more.
        if unsure.any() and not (separator == "," and not any("." in text for text in texts)):
            marks = ",." if any("." in text for text in texts) else ".,"  # whole units are likelier
            choices = (Choice({"decimal": mark}, "that is the decimal mark") for mark in marks)
            refuse(column, unsure, "may hold a decimal mark or a thousands mark", *choices)
    return np.where(np.abs(best) < 1e-12, 0.0, best)  # a formula's rounding error, in place of 0


def _unadorned(text: str) -> str:
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", unicodedata.normalize("NFKC", text))
    return re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text.replace("−", "-"))


def _number(text: str, mark: str) -> float:
    try:
        if _NUMBERS[mark].fullmatch(text):
            value = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
            return value if abs(value) < 1e15 else np.nan
    except ValueError:
        pass
    return np.nan


def dates(columns: list[Column], date_format: str | None = None) -> list[Days]:
    """Columns of dates in one format, as days. Times are dropped, and a missing date is NaT."""
    day_zero = columns[0].attrs.get(DAY_ZERO)
    columns, date_format = _unswapped(columns, date_format)
    codes, stamps = pd.factorize(pd.concat(columns))
    more_codes, values = pd.factorize(
        pd.Series(stamps, dtype=object).str.replace(_TIME_OR_ZONE, "", regex=True)
    )
    texts = pd.Series([unicodedata.normalize("NFKC", value) for value in values], dtype=object)
    ends = np.cumsum([len(column) for column in columns])[:-1]
    positions = np.split(more_codes[codes], ends)

    def check(bad: Any, complaint: str, *formats: str) -> None:
        for column, position in zip(columns, positions, strict=True):
            if np.asarray(bad)[position].any():
                choices = (Choice({"date_format": each}) for each in formats)
                refuse(column, np.asarray(bad)[position], complaint, *choices)

    if not date_format and (weeks := _weeks(texts)) is not None:
        period = _week_or_month(weeks, [str(column.name or "") for column in columns])
        if period == "week":
            texts, date_format = weeks.fillna(texts), "%G-%V"
        elif period is None and (run_on := texts.str.fullmatch(r"\d{6}")).any():
            check(run_on, "may be a month or a week", "%Y%m", "%G%V")
    if date_format:
        days = _as_stated(texts, date_format)
    else:
        days, day_first, month_first = _recognised(texts, day_zero)
        two_digits = texts.str.fullmatch(r"\d\d-\d\d-\d\d")
        if two_digits.any() and not _years_come_last(texts, two_digits):
            orders = "%d-%m-%y", "%y-%m-%d", "%m-%d-%y"
            fitting = sorted(orders, key=lambda order: np.isnat(_parsed(texts, order)).sum())
            check(two_digits, "may start with the year or not", *fitting)
        # A reading that fits more values wins; so does one that makes every date a first.
        fits = [(~np.isnat(each)).sum() for each in (day_first, month_first)]
        if fits[0] == fits[1]:
            fits = [_all_firsts(day_first), _all_firsts(month_first)]
        if fits[0] == fits[1]:
            unsure = ~np.isnat(day_first) & (day_first != month_first)
            unsure &= ~texts.str.contains(".", regex=False).to_numpy(bool)  # dots put the day first
            sample = texts.iloc[np.argmax(unsure)] if unsure.any() else ""
            mark, year = "/" if "/" in sample else "-", "%Y" if sample[-4:].isdigit() else "%y"
            formats = (mark.join([*order, year]) for order in permutations(["%d", "%m"]))
            check(unsure, "may be day or month first", *formats)
        days = np.where(np.isnat(days), day_first if fits[0] >= fits[1] else month_first, days)
    unread = np.isnat(days) & ~texts.str.lower().isin(_MISSING)
    check(unread, "is not a date like the others; correct it, or give --date-format")
    check(
        (days < _EARLIEST) | (days > _LATEST), "is not between 1950 and 2149; correct or clear it"
    )
    return [days[position] for position in positions]


def _unswapped(columns: list[Column], date_format: str | None) -> tuple[list[Column], str | None]:
    """A spreadsheet that expects the other order swaps day and month, or leaves text if it can't.

    A format with the year first then says how to read the dates that it stored.
    """
    stored, as_text = r"^(\d{4})-(\d\d)-(\d\d)(?!\d)", r"^(\d\d?)[/.-](\d\d?)[/.-]\d\d"
    suspects, has_text, has_swap = {}, False, False
    for i, column in enumerate(columns if date_format in (None, *_STORED_ORDERS) else []):
        values = pd.Series(column.unique(), dtype=object)
        _, month, day = values.str.extract(stored).dropna().to_numpy(int).T
        larger = values.str.extract(as_text).dropna().to_numpy(int).max(axis=1)
        if (day <= 12).all() and (larger > 12).all():
            suspects[i] = (
                column.str.replace(stored, r"\1-\3-\2", regex=True) if len(day) else column
            )
            has_text, has_swap = has_text or len(larger) > 0, has_swap or (day != month).any()
    if not (has_text and (has_swap or date_format)):
        return columns, date_format
    if date_format is None:
        i = next(i for i, swapped in suspects.items() if (swapped != columns[i]).any())
        complaint = "may have day and month swapped, as only dates after the 12th are still text"
        choices = (Choice({"date_format": each}, when) for each, when in _STORED_ORDERS.items())
        refuse(columns[i], suspects[i] != columns[i], complaint, *choices)
    if date_format == "%Y-%d-%m":
        columns = [suspects.get(i, column) for i, column in enumerate(columns)]
    return columns, None


def _weeks(texts: Column) -> "Column | None":
    """Each text as 2023-09, if all are a year and a number that could be a week's."""
    known = texts.mask(texts.str.lower().isin(_MISSING))
    year_first = known.str.replace(r"^(\d\d?)[-/.](\d{4})$", r"\2-\1", regex=True)
    weeks = year_first.str.replace(r"^(\d{4})(?:/|(?=\d\d$))", r"\1-", regex=True)
    fit = weeks.dropna().str.fullmatch(r"\d{4}-(0?[1-9]|[1-4]\d|5[0-3])")
    return weeks if len(fit) and fit.all() else None


def _week_or_month(weeks: Column, headings: list[str]) -> str | None:
    """What numbers such as 2023-09 count, where the evidence is firm."""
    years, numbers = np.array(weeks.dropna().str.split("-").tolist(), int).T
    # Accounts may have up to 16 periods a year, and one or two higher numbers may be slips.
    if len(set(numbers[numbers > 16])) > 2 or any(map(_WEEK.search, headings)):
        return "week"
    is_named = all(_MONTH.search(heading) or not heading for heading in headings)
    return "month" if is_named or (numbers.max() <= 12 and len(set(years)) > 1) else None


def _as_stated(texts: Column, date_format: str) -> Days:
    """A zone is dropped like a time, since converting it could move the day."""
    pattern = re.sub(r"[T\s]+%[HI].*", "", date_format)
    if "%V" in pattern and not re.search("%[uwaA]", pattern):  # a week stands for its Monday
        return _parsed(texts + "-1", pattern + "-%u")
    for directive, zone in _ZONES.items():
        if pattern.endswith(directive):
            pattern = pattern.removesuffix(directive).rstrip()
            # What follows a whole date is a zone, but the end of 31-01-2024 is not.
            bare = _parsed(texts, pattern)
            cut = _parsed(texts.str.replace(zone, "", regex=True), pattern)
            return np.where(np.isnat(bare), cut, bare)
    if "%b" in pattern:
        texts = texts.str.replace(*_RESPELLINGS[0], regex=True)
    days = _parsed(texts, pattern)
    unread = np.isnat(days)
    days[unread] = _parsed(texts[unread], pattern.removesuffix("Z"))
    return days


def _years_come_last(texts: Column, two_digits: Column) -> bool:
    """Whether dates such as 01/20/2024 show that only the last part of 01-02-24 is its year."""
    years = texts.str.extract(r"^\d\d?[/.-]\d\d?[/.-]\d\d(\d\d)$")[0].dropna().astype(int)
    if years.empty:
        return False
    first, last = (
        part.astype(int).between(years.min() - 1, years.max() + 1).all()
        for part in (texts[two_digits].str[:2], texts[two_digits].str[-2:])
    )
    return bool(last and not first)


def _recognised(texts: Column, day_zero: str | None) -> tuple[Days, Days, Days]:
    """What can be read in one way only, and the rest read day first and month first."""
    texts = texts.str.replace(r"^(\d{4})(\d\d)(\d\d)?$", r"\1-\2-\3", regex=True)
    serial = pd.to_numeric(texts.where(texts.str.fullmatch(r"[0-9]{5}(\.[0-9]+)?")))
    elapsed = np.floor(serial.to_numpy(float)).astype("timedelta64[D]")
    days = np.datetime64(day_zero or "1899-12-30") + elapsed
    for spelling, usual in _RESPELLINGS:
        texts = texts.str.replace(spelling, usual, regex=True)
    texts = texts.str.strip("-")
    attempts = [(texts, pattern) for pattern in _UNAMBIGUOUS] + [(texts + "-1", "%G-W%V-%u")]
    for attempt, pattern in attempts:
        unread = np.isnat(days)
        days[unread] = _parsed(attempt[unread], pattern)
    short = texts.str.fullmatch(r"\d\d?-\d\d?-\d\d").to_numpy(bool)
    days[short] = np.datetime64("NaT", "D")
    day_first, month_first = (
        np.where(short, _parsed(texts, f"{order}-%y"), _parsed(texts, f"{order}-%Y"))
        for order in ("%d-%m", "%m-%d")
    )
    return days, day_first, month_first


def _parsed(texts: Column, pattern: str) -> Days:
    texts = texts.mask(texts.isin(["today", "now"]), "")  # pandas would read the clock
    try:
        stamps = pd.to_datetime(texts, format=pattern, errors="coerce")
        return np.array(stamps.dt.tz_localize(None), "datetime64[D]")
    except re.error:
        raise InputError("--date-format is not valid: give each part, such as %m, once") from None
    except ValueError as error:
        raise InputError(f"--date-format is not valid: {error}") from None


def _all_firsts(days: Days) -> bool:
    """Whether these are first days of months, in more than one year."""
    known = days[~np.isnat(days)]
    several_years = len(np.unique(known.astype("datetime64[Y]"))) > 1
    return several_years and bool((known.astype("datetime64[M]") == known).all())
