"""Detects a file's text encoding, and converts it to UTF-8."""

from __future__ import annotations

import codecs
import re

from .._errors import InputError, listing, warn

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMMON = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_COMMON += ["cp932", "gb18030", "cp949", "big5", "euc_jp", "koi8_r", "cp866"]
_CYRILLIC_VOWELS = bytes([0xE0, 0xE5, 0xE8, 0xEE, 0xF3, 0xFB, 0xFD, 0xFE, 0xFF, 0xB8, 0xB3])
_ESCAPED = re.compile("[\udc80-\udcff]")


def as_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """The text as UTF-8 without a byte-order mark, whatever it was saved in."""
    if encoding is None and _is_utf8_with_strays(data):
        data = _repair_strays(data, name)
    encoding = encoding or _detect(data, name)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {line}: this is not {encoding} text. Name its encoding with --encoding."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # old Windows tools end a file with Ctrl-Z
    if "\x00" in text:
        raise InputError(
            f"{name} is not a text table. Give CSV, TSV, JSON, Parquet, Feather or Excel (.xlsx)."
        )
    return text.encode()


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _detect(data: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) // 4:
            return encoding
    if decodes(data, "utf-8"):
        return "utf-8"
    return "latin-1" if b"\x00" in head else _code_page(data, name)


def _code_page(data: bytes, name: str) -> str:
    """Guess a legacy code page. No file declares its own, so the guess is always announced."""
    from charset_normalizer import from_bytes

    non_ascii = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    best = from_bytes(non_ascii, cp_isolation=_COMMON).best()
    letters = sum(65 <= byte <= 122 for byte in non_ascii)
    accents_only = sum(byte > 127 for byte in non_ascii) <= max(3, letters // 3)
    encoding = best.encoding if best and not accents_only else "cp1252"
    if _is_cyrillic(non_ascii) and not (best and best.coherence > 0.3 and len(non_ascii) > 500):
        encoding = "cp1251"
    if not decodes(data, encoding):
        encoding = best.encoding if best else "latin-1"
    warn(
        f"{name} is not UTF-8, and was read as {encoding}. If names look wrong, use --encoding.",
        "reading",
    )
    return encoding


def _is_cyrillic(text: bytes) -> bool:
    """Whether the words, read as cp1251, have the letter case and the vowels of Slavic words."""
    words = re.findall(rb"[\x80-\xff]{2,}", text)
    letters = b"".join(words)
    if len(letters) < 4 or len(letters) < 0.8 * sum(byte > 127 for byte in text):
        return False
    spelled = [word.decode("cp1251", "replace") for word in words]
    cased = sum(w.isalpha() and (w.islower() or w.istitle()) for w in spelled) / len(words)
    vowels = sum(byte in _CYRILLIC_VOWELS for byte in letters) / len(letters)
    return cased > 0.8 and 0.2 <= vowels <= 0.6


def _is_utf8_with_strays(data: bytes) -> bool:
    """Whether it is UTF-8 with a few bad bytes. Legacy text is never mostly valid UTF-8."""
    if data.isascii() or b"\x00" in data[:4096]:
        return False
    text = data.decode(errors="surrogateescape")
    strays = len(data) - len(text.encode(errors="ignore"))
    valid = len(text) - len(text.encode("ascii", "ignore")) - strays
    return 0 < 2 * strays <= valid


def _repair_strays(data: bytes, name: str) -> bytes:
    lines = data.decode(errors="surrogateescape").split("\n")
    rows = [row for row, line in enumerate(lines, start=1) if _ESCAPED.search(line)]
    warn(
        f"{name} is UTF-8 but for row {listing(rows)}, where the odd bytes were read as cp1252. "
        "Check them there.",
        "reading",
    )

    def repair(match: re.Match[str]) -> str:
        return match[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    return _ESCAPED.sub(repair, "\n".join(lines)).encode()
