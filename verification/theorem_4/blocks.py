"""The parts of a written derivation."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple, TypeAlias


class Heading(NamedTuple):
    text: str


class Table(NamedTuple):
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    left: int  # how many columns hold words rather than numbers


#: Plain text is a sentence.
Block: TypeAlias = Heading | Table | str


def as_html(blocks: Iterable[Block]) -> str:
    return f"<div>{''.join(map(_html, blocks))}</div>"


def _html(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<p><strong>{escape(block.text)}</strong></p>"
    if isinstance(block, str):
        return f'<p style="margin: 0.2em 0">{escape(block)}</p>'

    def row(tag: str, cells: tuple[str, ...]) -> str:
        sides = ("left" if i < block.left else "right" for i in range(len(cells)))
        pairs = zip(sides, map(escape, cells), strict=True)
        return f"<tr>{''.join(_CELL.format(tag, *pair) for pair in pairs)}</tr>"

    body = "".join(row("td", cells) for cells in block.rows)
    table = f"<table><thead>{row('th', block.header)}</thead><tbody>{body}</tbody></table>"
    return f'<div style="overflow-x: auto">{table}</div>'


_CELL = '<{0} style="text-align: {1}; padding: 0.1em 0.6em">{2}</{0}>'
