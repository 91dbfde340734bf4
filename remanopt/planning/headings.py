"""What the headings of a parts' table mean. A heading matches by its words, in any order."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from remanopt.sweeps.headers import plain_key
from remanopt.sweeps.keys import KEYS, as_key, is_table
from remanopt.sweeps.versions import CURRENT

# What a column may hold other than a scenario key, worded for the notes.
PART = "the part's name"
BACKORDERS = "units owed to customers, which come off the stock"
STOCK_DATE = "the date of the stock count"
OPEN = "open orders"
OVERDUE = "overdue orders"
ORDERED = "each order's quantity"
RECEIVED = "what has already arrived of each order"
DUE_DATE = "each order's due date"
STATUS = "each order's status"
SCRAP_VALUE = "what a scrapped core earns (costs.disposal_buyback, negated)"
MINIMUM = "the present rule's minimum"
MAXIMUM = "the present rule's maximum"

#: Each meaning's headings. The first is the one that messages suggest.
HEADINGS = {
    PART: "part, part no, sku, item, item no, product, product no, material, material no, "
    "article, article no, stock no, pn, p n, part name, product name, item name, index",
    "stock.serviceable": "on hand, stock, stock on hand, soh, qoh, oh, current stock, "
    "closing stock, finished stock, finished goods, finished on hand, finished, serviceable, "
    "serviceable on hand, good stock, physical stock, stock level, on hand balance, total stock",
    "stock.buyback": "cores on hand, cores, core stock, core stock on hand, buyback cores, "
    "buyback cores on hand, cores waiting, dirty cores",
    "stock.normal": "normal cores, normal cores on hand",
    BACKORDERS: "backorders, backordered, backlog, customer backorders, owed",
    STOCK_DATE: "stock date, count date, counted, date counted, as of, as of date, snapshot date, "
    "stock as of, stocktake date, last counted",
    OPEN: "on order, open orders, open, open po, due, incoming, inbound, outstanding, "
    "outstanding orders, scheduled receipts, remaining, arriving, open purchase orders, po due, "
    "orders due, total on order",
    OVERDUE: "overdue, past due, overdue orders",
    ORDERED: "quantity, order quantity, ordered, po quantity",
    RECEIVED: "received, delivered",
    DUE_DATE: "due date, eta, delivery date, expected date, expected delivery, arrival date, "
    "promised date, po due date, order due date, due month, expected delivery date",
    STATUS: "status, order status, po status",
    "manufacture_lead_time": "lead time, lt, supplier lead time, purchase lead time, "
    "new lead time, manufacture lead time, order lead time, delivery time",
    "remanufacture_lead_time": "reman lead time, reman lt, reman time, turnaround time",
    "batches.manufacture.minimum": "moq, min order",
    "batches.manufacture.multiple": "pack size, pack, order multiple, multiple, case pack",
    "batches.manufacture.maximum": "max order",
    "batches.remanufacture.minimum": "min reman batch, reman moq",
    "batches.remanufacture.multiple": "reman multiple, reman batch multiple",
    "batches.remanufacture.maximum": "max reman batch",
    "capacity": "capacity, reman capacity",
    "yields.buyback": "yield, reman yield, core yield, yield rate, buyback yield",
    "target_fill_rate": "service level, service target, target service level, fill rate target",
    "costs.manufacture": "new unit cost, new price, purchase price, purchase cost, buy price, "
    "manufacture cost, supplier price, new part cost",
    "costs.remanufacture_buyback": "reman cost, repair cost, rebuild cost, refurbishment cost",
    "costs.buyback_price": "core price, core cost, core credit, core buyback price, buyback price",
    "costs.holding": "holding cost, carrying cost, holding, storage cost",
    "costs.stock_buyback": "core holding cost, core carrying cost, core storage cost",
    "costs.backlog": "backorder cost, shortage cost, stockout cost, backorder penalty",
    "costs.disposal_buyback": "core scrap cost, core disposal cost, scrap cost",
    SCRAP_VALUE: "core scrap value, scrap value, scrap price, scrap credit",
    "costs.setup_manufacture": "ordering cost, fixed order cost, cost per order",
    "costs.setup_remanufacture": "reman setup cost",
    MINIMUM: "min, min stock, min level, min stock level, reorder point, reorder level, rop",
    MAXIMUM: "max, max stock, max level, max stock level, order up to, order up to level",
}
#: Headings that could mean several things, each with those that would settle it.
UNCLEAR = {
    "cost, price, standard cost, std cost": "'New unit cost' or 'Reman cost'",
    "available, available stock, free stock, balance": "'On hand', if it is what is on the shelf",
    "allocated, reserved, committed": "'Backorders', if these are owed to customers",
    "setup cost, setup": "'Ordering cost' or 'Reman setup cost'",
    "lot size, batch size, batch, min batch": "'MOQ', 'Pack size' or 'Min reman batch'",
    "fill rate": "'Service level', if it is a target",
    "scrap rate, scrap, fallout": "'Yield', and give the share that comes out good",
    "wip, in progress, in transit": "'On order', if these are good units under way",
    "date": "'Stock date' or 'Due date'",
    "discount": "'Discount factor', if it is the weight of the next period's costs",
}
#: A column of figures with one of these words may hold orders, so it is never just passed over.
ORDER_WORDS = ("due", "open", "incoming", "inbound", "arriving", "on order")

#: The days in each unit of time.
DAYS = {"day": 1, "workday": 7 / 5, "week": 7, "month": 365.25 / 12, "year": 365.25}
_RESPELLINGS = {
    r"\b(work(ing)?|business) ?days?\b": "workday",
    r"\b(calendar days?|d|daily)\b": "day",
    r"\b(wks?|w|weekly)\b": "week",
    r"\b(mos?|mths?|monthly)\b": "month",
    r"\b(yrs?|yearly|annual|annum|p a|pa)\b": "year",
    r"\b(back|buy|set|stock) (order|back|up|out\b)": r"\1\2",
    r"\bleadtime": "lead time",
    r"\bon order\b": "onorder",
    r"\bonhand\b": "on hand",
    r"\bas at\b": "as of",
    r"\bremanufactur\w+": "reman",
    r"\bmanufacturing\b": "manufacture",
    r"\b(min|max)imum\b": r"\1",
    r"\binventory\b": "stock",
    r"\bqty\b": "quantity",
    r"\b(number|num|nr|code|id|ref)\b": "no",
    r"\b(percent|pct)\b": "%",
    r"\b(usd|eur|gbp|chf)\b": "$",
    r"(?<=[a-z]{2}[^s])s\b": "",
}
_FILLERS = {"per", "of", "the", "in", "on", "at", "a", "unit", "pc", "pcs", "each", "ea"}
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
    meaning: str | None  #: a scenario key, or one of the names above
    unit: str | None = None  #: of time: one of `DAYS`, or "period"
    when: str = ""  #: the date or period that it names, as written
    is_key: bool = False  #: it is spelt as in a scenario, so its cells are read as in a sweep
    rename_to: str | None = None  #: for a heading that could mean several things


def words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).casefold()
    text = re.sub("[€£¥]", "$", text.replace("#", " no "))
    text = " ".join(re.findall(r"[^\W_]+|[%$]", text))
    for spelling, usual in _RESPELLINGS.items():
        text = re.sub(spelling, usual, text)
    return [word for word in text.split() if word not in _FILLERS]


def _by_words(table: dict[str, str]) -> dict[frozenset[str], str]:
    return {
        frozenset(words(heading)): value
        for value, headings in table.items()
        for heading in headings.split(", ")
    }


_MEANINGS = _by_words(HEADINGS)
_RENAMINGS = _by_words({fix: headings for headings, fix in UNCLEAR.items()})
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
        meaning = OPEN if rest <= {"order", "po"} else _MEANINGS.get(rest)
        is_dated = meaning in (OPEN, "stock.serviceable", "stock.buyback")
        when = found[0].removesuffix(" 00:00:00")
        return Heading(meaning, when=when) if is_dated else Heading(None)
    said = frozenset(words(text))
    if said in _MEANINGS:
        return Heading(_MEANINGS[said])
    units = said & {*DAYS, "period"}
    bare = said - units - {"%", "$", "quantity"}
    if bare in _RENAMINGS:
        return Heading(None, rename_to=_RENAMINGS[bare])
    meaning = _MEANINGS.get(bare) or plain_key(re.sub(r"[(\[].*|%", "", text), CURRENT)
    if meaning is None or len(units) > 1:
        return Heading(None)
    if bare not in _MEANINGS and not plain_key(" ".join(bare), CURRENT):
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
