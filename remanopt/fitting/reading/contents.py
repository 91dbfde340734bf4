"""What a column holds, judged by its cells and by the words of its heading."""

import re
import unicodedata

import pandas as pd

from remanopt.files.tables.cells import Column

DATE_LIKE = (
    r"\d{4}[-/]W?\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?[-/.]\d{4}$"
    r"|(\d\d?[ -])?[A-Za-z]{3,9}[ -]\d{4}\b"
    r"|(?i:(\d\d?[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d\d$)"
)
_CURRENCY = r"[$€£¥₹]|\b(usd|eur|gbp|sgd|jpy|cny|chf|cad|aud|inr)\b"
_WORDS = {
    "money": _CURRENCY + r"|\b(value|revenue|price|cost|turnover|dollars|euros|refund)\b",
    "count": r"\b(qty|quantity|units|pcs|pieces|count|menge|cantidad)\b",
    "sale": r"\b(sales?|sold|sell|ship\w*|invoices?|orders?|ordered|issued?|dispatch\w*|"
    r"deliver\w*|demand|out)\b",
    "return": r"\b(return\w*|retour\w*|rma|credit|back)\b|^cores?( in| received)?$",
    "cancelled": r"^(order )?(cancell?ed|cancell?ation|cancel|void|voided)( order)?$",
    "neither": r"\b(adjust\w*|transfer\w*|scrap\w*|write off|stock\w*|balance|net|rate)\b",
    "label": r"\b(id|no|nr|number|code|serial|sku|year|month|week|days?|months|age|lag|line|"
    r"store|plant|part|model|customer|region|zip|"
    r"warehouse|site|weight|kg|mileage|km|hours|grade|forecast)\b|#",
    "pack": r"^(box|boxes|case|cs|carton|ctn|pallet|pack|dozen|dz)$",
}


def says(meaning: str, text: str) -> bool:
    """Whether a heading or a cell has a word with this meaning."""
    text = unicodedata.normalize("NFKC", text)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_-]", " ", text).casefold().strip()
    return bool(re.search(_WORDS[meaning], words))


def rough_numbers(column: Column) -> Column:
    """For judging a column, never for reading it. What is not a number is NaN."""
    codes, values = pd.factorize(column)
    texts = pd.Series(values, dtype=object).str.replace(r"[,.' ](?=\d{3}\b)", "", regex=True)
    texts = texts.str.replace("−", "-").str.replace(r"^\((.*)\)$|^(.*)-$", r"-\1\2", regex=True)
    numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
    return pd.Series(numbers[codes], column.index)


def holds_dates(column: Column) -> bool:
    filled = column[column != ""]
    return not filled.empty and bool(re.match(DATE_LIKE, filled.iloc[0]))


def holds_money(column: Column) -> bool:
    has_symbol = column.head(200).str.contains(r"[$€£¥₹]").any()
    return says("money", str(column.name)) or bool(has_symbol)


def holds_counts(column: Column) -> bool:
    """Numbers headed as a count, or whole ones that don't look like money, serials or codes."""
    if says("neither", str(column.name)):  # a stock or a balance is no flow
        return False
    filled = column[column != ""]
    if filled.empty or holds_money(column) or rough_numbers(filled.head(20)).isna().all():
        return False
    values = rough_numbers(filled).dropna()
    if len(values) < len(filled) / 2:
        return False
    if says("count", str(column.name)):
        return True
    if len(values) < 0.9 * len(filled) or (values % 1 != 0).any():
        return False
    is_running = len(values) > 3 and values.is_monotonic_increasing and values.nunique() > 3
    is_code = values.min() >= 1000 and filled.str.len().nunique() == 1
    is_serial = len(values) > 50 and values.is_unique
    return not (is_running or is_code or is_serial or says("label", str(column.name)))


def holds_labels(column: Column) -> bool:
    """Names or codes that recur, as those of products or of kinds do."""
    if not 2 <= column.nunique() <= max(len(column) / 2, 3) or holds_dates(column):
        return False
    is_text = rough_numbers(column[column != ""]).isna().any()
    is_code = column.str.fullmatch(r"\d+").all() and not holds_counts(column)
    is_calendar = str(column.name).casefold() in ("year", "month", "week")
    return bool(is_text or is_code) and not holds_money(column) and not is_calendar
