"""Text as editors and spreadsheets save it."""

import codecs
import re

from optmodels.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp932", "cp949", "gb18030", "big5"]


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and a note if the code page had to be guessed."""
    text, note = _detected(content) if encoding is None else (_stated(content, encoding), None)
    return text.replace("\r\n", "\n").replace("\r", "\n"), note


def _stated(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except UnicodeError:
        raise InputError(f"the text is not {encoding}; give another --encoding, or none") from None
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"unknown encoding {encoding!r}; give one such as utf-8, cp1252, gbk or big5"
        ) from None


def _detected(content: bytes) -> tuple[str, str | None]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding), None
    except UnicodeDecodeError:
        return _guessed(content)


def _guessed(content: bytes) -> tuple[str, str]:
    from charset_normalizer import from_bytes

    # Only lines with a byte beyond ASCII say anything about the code page.
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:200])
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    is_western = not matches or any(
        "cp1252" in match.could_be_from_charset and match.chaos <= matches[0].chaos
        for match in matches
    )
    guess = "cp1252" if is_western else matches[0].encoding
    note = f"The file is not Unicode, so its text was read as {guess}."
    rivals = [page for page in _CODE_PAGES if page != guess and _fits(sample, page)]
    has_lone_accents = is_western and not re.search(rb"[\x80-\xff]{2}", sample)
    if not _fits(content, guess):
        note += " Some characters don't fit that and were replaced; --encoding settles it."
    elif rivals and not has_lone_accents:
        note += f" That is a guess, and it could be {' or '.join(rivals)}; --encoding settles it."
    return content.decode(guess, errors="replace"), note


def _fits(content: bytes, code_page: str) -> bool:
    return "\ufffd" not in content.decode(code_page, errors="replace")


#: A spreadsheet would take text that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_plain_text(text: str) -> str:
    """As a CSV cell that a spreadsheet will not run."""
    return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) else text
