"""Spreadsheet errors, such as #REF!, which the workbook reader would pass off as empty cells."""

import io
import re
import zipfile
from xml.etree import ElementTree

#: Stands in a table for a formula whose value the workbook doesn't hold.
NO_STORED_VALUE = "#UNCALCULATED!"
#: Matches the whole of an error's text, in any language.
ERROR_TEXT = r"#(N/A|N/D|NV|[^\W\d][\w/]*[!?]|¡[\w/]+!|GETTING_DATA)"


def complaint_about(text: str) -> str | None:
    """What to say after naming a cell that holds an error. None for any other cell."""
    if text == NO_STORED_VALUE:
        return "is a formula with no stored value; open the file in a spreadsheet and save it"
    return "is a spreadsheet error; correct it" if re.fullmatch(ERROR_TEXT, text) else None


def error_cells(content: bytes, sheet: str) -> dict[tuple[int, int], str] | None:
    """Each error's text by row and column, from 0. None if the workbook is not xlsx."""
    if not content.startswith(b"PK"):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        xml = archive.read(_sheet_path(archive, sheet))
    if not re.search(rb"""t=["']e["']|[<:]f[ />]""", xml):
        return {}
    errors, row = {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            column = _column_number(cell.get("r", "")) or column + 1
            if text := _error_text(cell):
                errors[row - 1, column - 1] = text
        element.clear()
    return errors


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = {each.get("name"): each for each in book.iterfind("{*}sheets/{*}sheet")}[name]
    attributes = {key.rpartition("}")[2]: value for key, value in sheet.items()}
    target = {link.get("Id"): link.get("Target", "") for link in links}[attributes["id"]]
    parts = {part.lower(): part for part in archive.namelist()}
    return parts["xl/" + target.lower().removeprefix("/").removeprefix("xl/")]


def _column_number(reference: str) -> int:
    number = 0
    for letter in filter(str.isalpha, reference.upper()):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _error_text(cell: ElementTree.Element) -> str | None:
    value = cell.findtext("{*}v")
    if cell.get("t") == "e":
        return value or "#VALUE!"
    is_empty_text = cell.get("t") == "str" and value is not None
    has_value = value or is_empty_text or cell.find("{*}is") is not None
    return NO_STORED_VALUE if cell.find("{*}f") is not None and not has_value else None
