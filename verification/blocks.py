"""The parts of a written derivation."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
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


def as_text(blocks: Iterable[Block], shown: Callable[[str], str] = str) -> str:
    """`shown` gives text as the screen will have it, so that columns can be measured."""
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Heading):
            lines.append(f"\n{block.text}" if lines else block.text)
        elif isinstance(block, Table):
            lines.append(aligned(block.header, block.rows, block.left, shown))
        else:
            lines.append(textwrap.fill(block, 110, initial_indent="  ", subsequent_indent="  "))
    return "\n".join(lines)


def aligned(
    header: Sequence[str], rows: Iterable[Sequence[object]], left: int, shown: Callable[[str], str]
) -> str:
    lines = [[shown(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]

    def padded(column: int, cell: str) -> str:
        return cell.ljust(widths[column]) if column < left else cell.rjust(widths[column])

    padded_lines = ("  ".join(padded(*cell) for cell in enumerate(line)) for line in lines)
    return "\n".join(f"  {line}".rstrip() for line in padded_lines)


def as_html(blocks: Iterable[Block]) -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, blocks))}</div>'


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
