"""Turns bytes into letters. A legacy code page is not marked in the file, so some letters may be a guess."""

import codecs
import locale
import re
from contextlib import suppress

_DECLARED = re.compile(rb"""\s*<\?xml[^<>]*encoding=["']((?:iso|win|cp|koi|shift|gb|euc|big|mac)[\w-]*)["']""", re.I)
# In East Asian code pages, a letter's second byte can be that of a backslash, which would end a string.
_DOUBLE_BYTE = re.compile(rb"[\x81-\xfe].[\x81-\xfe]\\|[\x81-\xfe]\\[\x81-\xfe]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_LETTER = "\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u00ff\u0152\u0153\u0160\u0161\u017d\u017e"
_SIGN = "\u00a0-\u00bf\u00d7\u00f7\u2013\u2014\u2018\u2019\u201c-\u201e\u2022\u2026\u20ac\u2122"
# Read as Western European, another alphabet gives words with no plain letters, or with signs inside them.
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_LETTER}{_SIGN}]|[{_LETTER}\u00a1-\u00bf\u00d7\u00f7]{{3}}|(?<![A-Za-z])[^\0-\x7f\u00a0]{{2}}(?![A-Za-z])"
    rf"|[\u00a3\u00a5\u00b1\u00b3\u00b9\u00bc-\u00be][A-Za-z{_LETTER}]|[A-Za-z][\u00b9\u00bf]"
)


def decode(data: bytes) -> tuple[str, bool]:
    """Return the text, and whether its code page is only taken to be Western European. Raises UnicodeError."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding), False
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le"), False
    with suppress(UnicodeError):
        return data.decode("utf-8"), False
    data = data.removeprefix(codecs.BOM_UTF8)
    encodings = [declared[1].decode()] if (declared := _DECLARED.match(data)) else []
    # Most likely it was saved on this computer, whose code page Windows tells.
    encodings += [own] if re.fullmatch(r"cp(9[345]\d|874|125[013-8])", own := locale.getencoding()) else []
    encodings += ["cp932", "gbk", "cp950"] if _DOUBLE_BYTE.search(data) else []
    for encoding in encodings:
        with suppress(LookupError, UnicodeError):
            return data.decode(encoding), False
    # What is sound UTF-8 stays so: one letter may have been added in another editor.
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), True


def first_garbled_line(text: str) -> int | None:
    """Return the first line that looks garbled, in a text that was taken to be Western European."""
    found = _NOT_WESTERN.search(text)
    return found and text.count("\n", 0, found.start()) + 1
