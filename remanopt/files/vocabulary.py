"""The words by which headings and cells are understood, in histories and in tables of figures.

A sweep's table and a parts' table share `HEADINGS`. A history has columns of its own, and is also
judged by single words, which `says` looks for.
"""

import re
import unicodedata

from remanopt.files.tables.table import plain

_CURRENCY = r"[$€£¥₹]|\b(usd|eur|gbp|sgd|jpy|cny|chf|cad|aud|inr)\b"
_WORDS = {
    "money": _CURRENCY
    + r"|\b(value|revenue|price|cost|turnover|dollars|euros|amount paid|refund|refunded)$"
    r"|\b(value|revenue|price|cost|turnover|betrag|umsatz|preis|prix|montant|importe|precio)\b",
    "count": r"\b(qty|quantity|units|pcs|pieces|count|(no|number)\W+of|"
    r"lot size|menge|anzahl|cantidad|unidades|"
    r"quantit[éeà]|quantidade)\b",
    "sale": r"\b(sales?|sold|sell|ship\w*|invoices?|orders?|ordered|issued?|dispatch\w*|"
    r"deliver\w*|demand|out)\b",
    "return": r"\b(return\w*|retour\w*|refund\w*|devol\w*|rma|credit|back)\b"
    r"|^cores?( in| received)?$",
    "cancelled": r"^(order )?(cancell?ed|cancell?ation|cancel|void|voided|storn\w+|annul\w+|"
    r"anulad[oa]|cancelad[oa])( order)?$",
    "stock": r"\b(stock\w*|balance|on hand|forecast)\b",
    "neither": r"\b(adjust\w*|transfer\w*|scrap\w*|write off|stock\w*|balance|net|rate)\b",
    "label": r"\b(id|no|nr|number|code|key|serial|sku|year|month|week|days?|months|age|lag|line|"
    r"store|plant|part|product|item|model|description|customer|region|country|zip|carrier|channel|"
    r"warehouse|site|weight|kg|mileage|km|hours|grade|forecast)\b|#",
    "aside": r"\b(due|expir\w*|birth\w*|renew\w*|updated|modified|warranty|built|paid)\b",
    "kind": r"\b(kind|(document|doc|transaction|movement|move|entry) type|movement)\b|^type$",
    "status": r"\b(status|state|stage|statut|estado|stato)\b",
    "standing": r"^(open|closed|done|complete\w*|posted|paid|active|pending|overdue|lost|ok)$",
    "total": r"^((grand|sub) ?)?(totals?|sums?|totale|totaux|gesamt\w*|\w*summe)\b|[合小总總][計计]"
    r"|\b(sub ?)?(totals?|sums?)[\W\d]*$",
    "measure": r"^(uom|u/m|units?|unit of measure|me|einheit|unit[éeà]|unidade?|pack size)$",
    "pack": r"^(box(es)?|cases?|cs|cartons?|ctn|pallets?|packs?|dozens?|dz)\b(\W*|\s*of)\s*\d*\W*$",
    "dozen": r"^(doz|dz|dutzend|douzaine|docena)",
    "single": r"^(1|ea|each|pcs?|pieces?|pièces?|units?|un|pce|uds?|szt|stuks?|"
    r"st|stk|stück|unidad(es?)?)\.?$",
}


def says(meaning: str, text: str) -> bool:
    """Whether a heading or a cell has a word with this meaning."""
    text = unicodedata.normalize("NFKC", text)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_-]", " ", text).casefold().strip()
    return bool(re.search(_WORDS[meaning], words))


_DATES = (
    "date month week day period yearmonth timestamp datetime time weekstart weekending monthend "
    "invoicedate transactiondate orderdate postingdate documentdate"
)
_NAMES = {
    "date": _DATES,
    "sales": "sales sold unitssold soldunits salesunits salesqty qtysold quantitysold "
    "salesquantity totalsales shipments shipped demand",
    "returns": "returns returned unitsreturned returnedunits returnsqty returnqty qtyreturned "
    "quantityreturned returnquantity totalreturns cores coresreturned corereturns",
    "sold_on": "soldon soldat datesold solddate saledate salesdate dateofsale shipdate shippedon "
    "dateshipped purchasedate dateout",
    "returned_on": "returnedon returnedat datereturned returneddate returndate dateofreturn "
    "corereturndate dateback",
    "quantity": "quantity qty units",
    "returned_quantity": "",  # these two are found by their contents
    "kind": "",
}

PARTS = tuple(_NAMES)


def is_name_for(part: str, column: str) -> bool:
    return plain(column) in _NAMES[part].split()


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


MEANINGS = _by_words(HEADINGS)
RENAMINGS = _by_words({fix: headings for headings, fix in UNCLEAR.items()})
