"""Printing tables, notes and JSON, readably even where the encoding lacks our symbols."""

import codecs
import json
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from optmodels.plain import jsonable
from verification.blocks import Block, aligned, as_text


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Columns padded to fit. The first `left` of them are text, and the rest figures."""
    print(aligned(header, rows, left, as_shown))


def print_blocks(blocks: Iterable[Block]) -> None:
    print(as_text(blocks, as_shown))


def print_wrapped(text: str, indent: int = 0, hanging: int = 0) -> None:
    margin = " " * indent
    indents: dict[str, Any] = {
        "initial_indent": margin,
        "subsequent_indent": margin + " " * hanging,
    }
    print(textwrap.fill(text, 100, break_on_hyphens=False, **indents))


def print_notes(notes: Iterable[str], kind: str = "Note") -> None:
    sys.stdout.flush()
    for note in notes:
        print(f"{kind}: {note}", file=sys.stderr)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(jsonable(result), allow_nan=False))


_SPELT = {
    "−": "-",
    "–": "-",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "…": "...",
    "→": "->",
    "↦": "->",
    "∞": "inf",
    "√": "sqrt",
    "∂": "d",
    "∇": "grad ",
    "²": "^2",
    "⁺": "^+",
    "¼": "1/4",
    "½": "1/2",
    "¾": "3/4",
    "’": "'",
    "Σ": "sum",
    "λ": "lambda",  # Unicode's own name for it has no b
    "Λ": "Lambda",
    "\N{COMBINING MACRON}": "bar",
    "€": "EUR",
    "£": "GBP",
}
_HANDLER = "remanopt.spell"


def spell_what_cannot_be_shown() -> None:
    codecs.register_error(_HANDLER, _spell)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def as_shown(text: str) -> str:
    """The text as standard output will have it, so that its width can be measured."""
    if getattr(sys.stdout, "errors", None) != _HANDLER:
        return text
    return text.encode(sys.stdout.encoding, _HANDLER).decode(sys.stdout.encoding)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _SPELT:
        return _SPELT[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        letter = name.partition("LETTER ")[2].partition(" ")[0]
        return letter.title() if character.isupper() else letter.lower()
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (unaccented or character.encode("ascii", "backslashreplace")).decode()
