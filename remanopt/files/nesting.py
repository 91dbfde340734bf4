"""A limit on how deep TOML may nest, checked before a parser sees the text.

The parser's memory grows with the square of a key's parts, and its stack with each bracket. It
also lets through whole numbers in other bases that are too long for Python to print.
"""

import re
from typing import NamedTuple

MAX_DEPTH = 10

# A closing quote is optional and nothing is matched twice, so the time is linear for any text.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"\.(?:[ \t]*+[\w-]++[ \t]*+\.){{{MAX_DEPTH - 1}}}")
_LONG_NUMBER = re.compile(r"\b0[xXoObB]\w{1000}")


class TooDeep(NamedTuple):
    line: int
    complaint: str  #: worded to follow the name of a line or a cell


def too_deep(text: str) -> TooDeep | None:
    bare = _STRING_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)

    def at(found: re.Match[str], complaint: str) -> TooDeep:
        return TooDeep(bare.count("\n", 0, found.start()) + 1, complaint)

    if key := _LONG_KEY.search(bare):
        return at(key, f"has a key of over {MAX_DEPTH} dotted parts; write one like costs.holding")
    if number := _LONG_NUMBER.search(bare):
        return at(number, "has a number of over 1,000 digits; write a smaller one")
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_DEPTH:
            return at(bracket, f"has brackets over {MAX_DEPTH} deep; close or remove some")
    return None
