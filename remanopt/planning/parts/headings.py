"""What a heading of a parts' table means, with any unit or date in it."""

import re
from functools import lru_cache
from typing import NamedTuple

from remanopt.files.vocabulary import HEADINGS, MEANINGS, OPEN, RENAMINGS, SCRAP_VALUE, words
from remanopt.sweeps.headers import plain_key
from remanopt.sweeps.keys import KEYS, as_key, is_table
from remanopt.sweeps.versions import CURRENT

#: The days in each unit of time.
DAYS = {"day": 1, "workday": 7 / 5, "week": 7, "month": 365.25 / 12, "year": 365.25}
_MONTH = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_WHEN = re.compile(
    rf"(?<![a-z\d])(?:(?:\d{{1,4}}[ ./_-]?)?(?:{_MONTH})(?:[ ./'_-]*\d{{1,4}}){{0,2}}"
    r"|\d{1,4}(?:[./_-]w?\d{1,4}){1,2}|20\d\d ?\d\d(?: ?\d\d)?"
    r"|(?:month|week|day|period)[ _]?\d{1,2}|(?:this|next)[ _](?:month|week|period))"
    r"(?: 00:00:00)?(?![a-z\d])",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    meaning: str | None  #: a scenario key, or another meaning in the vocabulary
    unit: str | None = None  #: of time: one of `DAYS`, or "period"
    when: str = ""  #: the date or period that it names, as written
    is_key: bool = False  #: it is spelt as in a scenario, so its cells are read as in a sweep
    rename_to: str | None = None  #: for a heading that could mean several things


STOCKS = ("stock.serviceable", "stock.buyback", "stock.normal")
LEAD_TIMES = ("manufacture_lead_time", "remanufacture_lead_time")
#: Keys that are so much a period, and can be given for another length of time.
PER_PERIOD = ("costs.holding", "costs.stock_buyback", "costs.stock_normal", "capacity")
SHARES = ("yields.", "target_fill_rate")


@lru_cache(maxsize=4096)
def understand(text: str) -> Heading:
    key = as_key(text) or ""
    is_spelt_as_key = key == text or re.search("[._]", key)  # Discount may be a supplier's
    if key and is_spelt_as_key and (key == "terminal" or not is_table(key, KEYS)):
        return Heading(key, "period", is_key=True)
    if found := _WHEN.search(text):
        rest = frozenset(words(text.replace(found[0], " "))) - {"quantity", "as"}
        meaning = OPEN if rest <= {"order", "po"} else MEANINGS.get(rest)
        is_dated = meaning in (OPEN, "stock.serviceable", "stock.buyback")
        when = found[0].removesuffix(" 00:00:00")
        return Heading(meaning, when=when) if is_dated else Heading(None)
    said = frozenset(words(text))
    if said in MEANINGS:
        return Heading(MEANINGS[said])
    units = said & {*DAYS, "period"}
    bare = said - units - {"%", "$", "quantity"}
    if bare in RENAMINGS:
        return Heading(None, rename_to=RENAMINGS[bare])
    meaning = MEANINGS.get(bare) or plain_key(re.sub(r"[(\[].*|%", "", text), CURRENT)
    if meaning is None or len(units) > 1:
        return Heading(None)
    if bare not in MEANINGS and not plain_key(" ".join(bare), CURRENT):
        return Heading(None)  # what is in its brackets may change its meaning
    if "%" in said and meaning in PER_PERIOD:
        return Heading(None, rename_to="'Holding cost', and give money a unit, not a percentage")
    is_money = meaning.startswith(("costs.", "terminal.")) or meaning == SCRAP_VALUE
    has_wrong_unit = (
        (units - {"period"} and meaning not in (*LEAD_TIMES, *PER_PERIOD))
        or ("$" in said and not is_money)
        or ("%" in said and not meaning.startswith(SHARES))
    )
    return Heading(None) if has_wrong_unit else Heading(meaning, min(units, default=None))


def usual_heading(meaning: str) -> str:
    return HEADINGS[meaning].partition(",")[0].capitalize() if meaning in HEADINGS else meaning
