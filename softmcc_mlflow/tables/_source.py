"""A file's bytes, unpacked and within the limits, and the text that they spell."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import sys
import zlib
from pathlib import Path
from typing import IO, Any

from .._errors import InputError, warn

_LIMIT_VARIABLE = "SOFTMCC_MAX_FILE_MB"
_DEFAULT_LIMIT_MB = 1024
MAX_COLUMNS = 20_000
_CHUNK = 1 << 24
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def limit_bytes() -> int:
    given = os.environ.get(_LIMIT_VARIABLE, str(_DEFAULT_LIMIT_MB))
    if not given.isdecimal() or not int(given):
        raise InputError(f"{_LIMIT_VARIABLE} is {given!r}. Set it to a whole number of megabytes.")
    return int(given) << 20


def check_size(size: float, name: str) -> None:
    if size > limit_bytes():
        raise InputError(
            f"{name} is over the limit of {limit_bytes() >> 20:,} MB, unpacked. Split or sample "
            f"it, or raise {_LIMIT_VARIABLE} if the machine has the memory."
        )


def check_columns(count: int, name: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns, over the limit of {MAX_COLUMNS:,}. "
            "Check that it has one row for each observation."
        )


def read_bytes(source: str | Path, name: str) -> bytes:
    """A file, or standard input for "-". Gzip is known by its content, not by its name."""
    try:
        if str(source) == "-":
            data = _read_within_limit(sys.stdin.buffer, name)
        else:
            check_size(Path(source).stat().st_size, name)
            with Path(source).open("rb") as file:
                data = _read_within_limit(file, name)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = _read_within_limit(packed, name)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name} is a damaged gzip file ({error}). Copy it again.") from None
    if not data.strip():
        raise InputError(f"{name} is empty. Give a table with a header and rows.")
    return data


def _read_within_limit(file: IO[bytes] | Any, name: str) -> bytes:
    buffer = io.BytesIO()
    while chunk := file.read(_CHUNK):
        check_size(buffer.tell() + len(chunk), name)
        buffer.write(chunk)
    return buffer.getvalue()


def as_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """The text as UTF-8 without a byte-order mark, whatever it was saved in."""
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
            f"{name} is not a text table. Give CSV, TSV, JSON Lines, Parquet or Excel (.xlsx)."
        )
    return text.encode()


def _detect(data: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) // 4:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        return "latin-1" if b"\x00" in head else _code_page(data, name)
    return "utf-8"


def _code_page(data: bytes, name: str) -> str:
    """No file says which legacy code page it is in, so the choice is always announced."""
    from charset_normalizer import from_bytes

    telling = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    matches = from_bytes(telling)
    best = matches.best()
    letters = sum(65 <= byte <= 122 for byte in telling)
    accents_only = sum(byte > 127 for byte in telling) <= max(3, letters // 3)
    encoding = best.encoding if best and not accents_only else "cp1252"
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        encoding = best.encoding if best else "latin-1"
    warn(f"{name} is not UTF-8, and was read as {encoding}. If names look wrong, use --encoding.")
    return encoding
