"""Synthetic ledgers, written as exports in random layouts and words. It imports no reader."""

import csv
import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby
from typing import NamedTuple

import openpyxl

LAYOUTS = ("items", "lots", "totals", "signed", "kinded", "across", "two files")
DECOYS = ("money", "second date", "codes", "status", "subtotals", "packs", "merged", "language")
#: For each meaning, its words in English, German, French, Spanish, Dutch and Polish.
#: The first English one is the plainest.
WORDS = {
    "date": "Date,Posting Date,Doc. Date,Txn Date|Datum,Buchungsdatum|Date,Date pièce|Fecha|"
    "Datum,Boekdatum|Data",
    "month": "Month,Period,Fiscal Month|Monat|Mois|Mes|Maand|Miesiąc",
    "sold_on": "Sold on,Ship Date,Invoice Date,Out|Verkauft am,Lieferdatum|Date de vente|"
    "Fecha de venta|Verkocht op|Data sprzedaży",
    "returned_on": "Returned on,Core Received,RMA Date,In|Rückgabe am,Eingang|Date de retour|"
    "Fecha de devolución|Retour op|Data zwrotu",
    "quantity": "Quantity,Qty,Units,Pcs,Volume,Amount,No. of items|Menge,Stück|Quantité,Qté|"
    "Cantidad,Uds|Aantal|Ilość",
    "sales": "Sales,Units Sold,Shipped,Outbound|Absatz,Verkauft|Ventes|Ventas|Verkocht|Sprzedaż",
    "returns": "Returns,Units Returned,Cores In,Inbound|Retouren,Rückläufer|Retours|"
    "Devoluciones|Retouren|Zwroty",
    "returned_quantity": "Qty Returned,Cores,Received|Menge zurück|Qté retournée|"
    "Cantidad devuelta|Aantal retour|Ilość zwrócona",
    "kind": "Type,Doc Type,Movement,Trans|Belegart,Vorgang|Type,Nature|Tipo|Soort|Rodzaj",
    "a sale": "Sale,Invoice,Shipment,INV,601|Verkauf,Rechnung|Vente,Facture|Venta|Verkoop|Sprzedaż",
    "a return": "Return,Credit memo,Core receipt,CRN,651|Retoure,Gutschrift|Retour,Avoir|"
    "Devolución,Abono|Retour|Zwrot",
    "neither": "Transfer,Scrap,Purchase,ADJ,311|Umlagerung|Inventaire|Traspaso|Correctie|Korekta",
    "product": "Product,Item,Description|Artikel|Article|Producto|Artikel|Towar",
    "price": "Unit Price,Rate,List|Einzelpreis,VK|PU HT|Precio|Prijs|Cena",
    "money": "Revenue,Amount,Net Sales,Line Total,Sales,Gross|Umsatz,Netto,Wert|Montant,CA|"
    "Importe,Neto|Bedrag,Omzet|Wartość",
    "second date": "Due Date,Entered,Payment Date,Promised|Fällig am,Erfasst|Échéance|"
    "Vencimiento|Vervaldatum|Termin",
    "document": "Invoice No,Order,Ref|Beleg|Pièce|Documento|Factuur|Dokument",
    "customer": "Customer ID,Account,Branch|Kunde,Werk|Client|Cliente|Klant|Klient",
    "status": "Status,Order Status,Stage|Status|Statut|Estado|Status|Stan",
    "done": "Completed,Posted,Shipped|Gebucht|Validé|Cerrado|Geboekt|Zaksięgowane",
    "cancelled": "Cancelled,Void,Rejected|Storniert|Annulé|Anulado|Geannuleerd|Anulowane",
    "total": "Total,Subtotal,All products|Summe,Gesamt|Total,Sous-total|Total,Suma|Totaal|Razem",
    "measure": "UoM,Unit,Sold as|ME,Einheit|Unité,Cond.|Unidad,UM|Eenheid|J.m.",
    "single": "EA,each,pc|ST,Stk|pce|ud|stuk|szt.",
    "pack": "BOX,Case of 6,CTN,PK|KAR,Karton|carton,lot|caja|doos|opak.",
}
PACK = 6
PRICES = {"Pump": 85, "Starter": 140, "Caliper": 32}


class Lot(NamedTuple):
    product: str
    sold_on: date
    units: int
    returned_on: date | None
    back: int


@dataclass
class Sheet:
    """Each row maps meanings to cells, and `headings` has the meanings in the file's order."""

    rows: list
    headings: dict = field(default_factory=dict)


def month(day):
    return f"{day:%Y-%m}"


class Export:
    """The files of one ledger, and all that their owner knows of them."""

    def __init__(self, seed, folder):
        self.random = rng = random.Random(seed)
        self.layout = LAYOUTS[seed % len(LAYOUTS)]
        self.is_plain = rng.random() < 0.1
        self.decoys = {each for each in DECOYS if not self.is_plain and rng.random() < 0.3}
        language = rng.randrange(1, 6) if "language" in self.decoys else 0
        words = {meaning: each.split("|")[language].split(",") for meaning, each in WORDS.items()}
        self.words = {
            m: each[0] if self.is_plain else rng.choice(each) for m, each in words.items()
        }
        self.day_format = rng.choice(["%Y-%m-%d", "%d.%m.%Y" if language else "%m/%d/%Y"])
        self.separator, self.cents = ";" if language else ",", rng.choice([0, 0.95])
        self.has_no_returns = self.layout == "signed" and not self.is_plain and rng.random() < 0.15
        self.signs = rng.choice([(1, 1), (1, -1), (-1, 1)]) if self.layout == "kinded" else (1, -1)
        self.lots = self._ledger()
        self.sheets = [self._decorated(rows) for rows in self._rows()]
        self.paths = [self._write(each, folder / f"{n}") for n, each in enumerate(self.sheets)]

    def _ledger(self):
        rng, lots = self.random, []
        start, days = (
            date(rng.randrange(2015, 2025), rng.randrange(1, 13), 1),
            rng.randint(180, 300),
        )
        most = 1 if self.layout == "items" else rng.choice([4, 30, 400])
        is_partial = self.layout != "lots" or rng.random() < 0.5
        for day in sorted([*range(0, days, 14), *rng.choices(range(days), k=30)]):
            units, later = rng.randint(1, most), day + rng.randint(3, 80)
            is_back = later < days - 14 and (rng.random() < 0.5 or day == 0)
            back = (rng.randint(1, units) if is_partial else units) if is_back else 0
            back *= not self.has_no_returns
            returned_on = start + timedelta(later) if back else None
            product = rng.choice(list(PRICES))
            lots.append(Lot(product, start + timedelta(day), units, returned_on, back))
        return lots

    def truth(self):
        """Units sold and returned by month, and units by month of sale and of return."""
        sold, back, lags = Counter(), Counter(), Counter()
        for lot in self.lots:
            sold[month(lot.sold_on)] += lot.units
            if lot.back:
                back[month(lot.returned_on)] += lot.back
                lags[month(lot.sold_on), month(lot.returned_on)] += lot.back
        return sold, back, lags

    def _rows(self):
        rng, words = self.random, self.words
        if self.layout in ("items", "lots"):
            rows = [
                {
                    "product": p,
                    "sold_on": a,
                    "quantity": n,
                    "returned_on": b,
                    "returned_quantity": r,
                }
                for p, a, n, b, r in self.lots
            ]
            for row in rows:
                if all(lot.back in (0, lot.units) for lot in self.lots):
                    del row["returned_quantity"]
                if self.layout == "items":
                    del row["quantity"]
            return [rows]
        sales = [{"product": p, "date": a, "quantity": n} for p, a, n, _, _ in self.lots]
        returns = [{"product": p, "date": b, "quantity": r} for p, _, _, b, r in self.lots if r]
        if self.layout == "two files":
            if "second date" in self.decoys:
                for row, lot in zip(returns, (lot for lot in self.lots if lot.back), strict=True):
                    row["sold_on"] = lot.sold_on
            return [sales, sorted(returns, key=lambda row: row["date"])]
        if self.layout in ("totals", "across"):
            return [self._by_month(sales, returns)]
        for rows, sign, kind in zip(
            (sales, returns), self.signs, ("a sale", "a return"), strict=True
        ):
            for row in rows:
                row["quantity"] *= sign
                row |= {"kind": words[kind]} if self.layout == "kinded" else {}
        if self.layout == "kinded" and not self.is_plain and rng.random() < 0.5:
            sales += [row | {"kind": words["neither"]} for row in rng.sample(sales, 5)]
        return [sorted(sales + returns, key=lambda row: row["date"])]

    def _by_month(self, sales, returns):
        sums = Counter()
        for flow, rows in ("sales", sales), ("returns", returns):
            for row in rows:
                sums[month(row["date"]), row["product"], flow] += row["quantity"]
        months, flows = sorted({key[0] for key in sums}), ("sales", "returns")
        if self.layout == "across":
            return [
                {"product": p, "kind": self.words[f]} | {m: sums[m, p, f] for m in months}
                for f in flows
                for p in PRICES
            ]
        return [
            {"month": m, "product": p} | {f: sums[m, p, f] for f in flows}
            for m in months
            for p in PRICES
        ]

    def _decorated(self, rows):
        rng, words, decoys = self.random, self.words, self.decoys
        day = next((each for each in ("date", "sold_on", "month") if each in rows[0]), None)
        units = "sales" if self.layout == "totals" else "quantity"
        is_daily = day in ("date", "sold_on")
        if "status" in decoys and is_daily:
            void = [row for row in rows[5:-5] if row.get("quantity", 1) > 0]
            void = [
                row | {"status": words["cancelled"]} for row in rng.sample(void, len(void) // 12)
            ]
            rows = sorted(
                [r | {"status": words["done"]} for r in rows] + void, key=lambda r: r[day]
            )
        money = rng.choice([["price"], ["money"], ["price", "money"]]) if "money" in decoys else []
        for number, row in enumerate(rows, start=rng.choice([1, 5001, 9_000_001])):
            price = PRICES[row["product"]] + self.cents
            if day:
                sums = {"price": price, "money": round(price * row.get(units, 1), 2)}
                row |= {each: sums[each] for each in money}
            if "second date" in decoys and is_daily and not {"date", "sold_on"} <= row.keys():
                row["second date"] = row[day] + timedelta(rng.randint(0, 30))
            if "codes" in decoys:
                row["customer"] = rng.choice([12, 47, 310, 1200])
                row |= {"document": number} if is_daily else {}
        if "packs" in decoys and day == "date":
            rows = [part for row in rows for part in self._packed(row)]
        if "subtotals" in decoys:
            rows = self._with_totals(rows, day)
        meanings = list(dict.fromkeys(meaning for row in rows for meaning in row))
        if self.layout == "across":
            meanings.sort(key=lambda meaning: meaning[0].isdigit())
        elif not self.is_plain and rng.random() < 0.5:
            rng.shuffle(meanings)
        headings = {meaning: words.get(meaning, meaning) for meaning in meanings}
        if list(headings.values()).count(headings.get("money")) > 1:
            headings["money"] += " (net)"
        if {"date", "sold_on"} <= headings.keys():
            headings["date"] = words["returned_on"]
        return Sheet(rows, headings)

    def _packed(self, row):
        packs = int(row["quantity"] / PACK)
        for count, size, measure in (
            (packs, PACK, "pack"),
            (row["quantity"] - packs * PACK, 1, "single"),
        ):
            if count:
                part = row | {"quantity": count, "measure": self.words[measure]}
                if "money" in row:
                    part["money"] = round(row["money"] * count * size / row["quantity"], 2)
                yield part

    def _with_totals(self, rows, day):
        def summed(rows):
            names = [m for m in rows[0] if m[0].isdigit() or m in ("sales", "returns", "quantity")]
            return {m: sum(row[m] for row in rows) for m in names}

        total, style = self.words["total"], self.random.choice(["last", "dated", "undated"])
        if day and (style == "last" or self.layout == "items"):  # items have nothing to sum
            return [*rows, {day: total} | summed(rows)]
        key = (lambda row: str(row[day])[:7]) if day else (lambda row: row["kind"])
        with_totals = []
        for _, group in groupby(rows, key):
            own = list(group)
            place = {day or "kind": own[-1][day or "kind"]} if style == "dated" or not day else {}
            with_totals += [*own, {"product": total} | place | summed(own)]
        return with_totals

    def _write(self, sheet, stem):
        lines = [list(sheet.headings.values())]
        lines += [[row.get(meaning) for meaning in sheet.headings] for row in sheet.rows]
        if "merged" not in self.decoys:
            with stem.with_suffix(".csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, delimiter=self.separator)
                writer.writerows(map(self._text, line) for line in lines)
            return stem.with_suffix(".csv")
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        for column, meaning in enumerate(sheet.headings, start=1):
            top = 2
            for value, run in groupby(line[column - 1] for line in lines[1:]):
                end = top + len(list(run))
                if value and end - top > 1 and meaning in ("date", "month", "product", "kind"):
                    book.active.merge_cells(None, top, column, end - 1, column)
                top = end
        book.save(stem.with_suffix(".xlsx"))
        return stem.with_suffix(".xlsx")

    def _text(self, cell):
        if isinstance(cell, float):
            text = f"{cell:.2f}" if self.cents else f"{cell:.0f}"
            return text.replace(".", "," if self.separator == ";" else ".")
        return cell.strftime(self.day_format) if isinstance(cell, date) else cell

    def agrees(self, option, value):
        """Whether the owner would say that this option is true of the files."""
        words, first, last = self.words, self.sheets[0].headings, self.sheets[-1].headings
        is_across, is_split = self.layout == "across", self.layout == "two files"
        match option:
            case "ignore":
                idle = {"product", "price", "money", "second date", "document", "customer"}
                if self.signs == (1, -1) and not self._has("kind", words["neither"]):
                    idle |= set() if is_across else {"kind"}
                idle |= set() if self._has("status", words["cancelled"]) else {"status"}
                idle |= set() if self._has("measure", words["pack"]) else {"measure"}
                return set(value) <= {h.get(m) for h in (first, last) for m in idle}
            case "leave_out":
                return all(
                    each.partition("=")[2] in (words["total"], words["cancelled"]) for each in value
                )
            case "pack":
                return set(value) <= {words["pack"], words["single"]}
            case "sale_kind":
                return value == [words["sales" if is_across else "a sale"]]
            case "return_kind":
                return value == [words["returns" if is_across else "a return"]]
            case "date_format" | "returns_date_format":
                return value == self.day_format
            case "date":
                return value == first.get("date", first.get("month"))
            case "sold_on" | "sales" if is_split:
                return value == first["date" if option == "sold_on" else "quantity"]
            case "returned_on" | "returns" if is_split:
                return value == last["date" if option == "returned_on" else "quantity"]
        return value == first.get(option)

    def _has(self, meaning, value):
        return any(row.get(meaning) == value for sheet in self.sheets for row in sheet.rows)

    def row_count(self):
        """Across, each cell under a month counts as a row."""
        months = sum(meaning[0].isdigit() for meaning in self.sheets[0].headings)
        return sum(len(sheet.rows) for sheet in self.sheets) * (months or 1)
