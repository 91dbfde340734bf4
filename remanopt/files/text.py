"""Text as editors and spreadsheets save it."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp932", "cp949", "gb18030", "big5"]


def decode(content: bytes) -> tuple[str, str | None]:
    """The text with plain line ends, and the code page if one had to be guessed."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text, guess = content.decode(encoding), None
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Only lines with a byte beyond ASCII say anything about the code page.
        sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:200])
        matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
        is_western = not matches or any(
            "cp1252" in match.could_be_from_charset and match.chaos <= matches[0].chaos
            for match in matches
        )
        guess = "cp1252" if is_western else matches[0].encoding
        text = content.decode(guess, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guess
