"""A file's bytes, decompressed and within the size limits."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from .._errors import InputError, listing

_LIMIT_VARIABLE = "SOFTMCC_MAX_FILE_MB"
_DEFAULT_LIMIT_MB = 1024
_MAX_COLUMNS = 20_000
_BYTES_OF_A_BLANK = 16  # as text, and then as a number
_CHUNK = 1 << 24
_PEEK = 1 << 20
_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}


@dataclass(frozen=True)
class FileBytes:
    """A plain file stays on disk, for Arrow to stream; anything else is held as bytes."""

    name: str
    content: Path | bytes

    def open(self) -> IO[bytes]:
        return (
            io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")
        )

    def whole(self) -> bytes:
        return self.content if isinstance(self.content, bytes) else self.content.read_bytes()

    def head(self, size: int = _PEEK) -> bytes:
        with self.open() as file:
            return file.read(size)

    def tail(self, size: int) -> bytes:
        with self.open() as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read()


def _limit_bytes() -> int:
    given = os.environ.get(_LIMIT_VARIABLE, str(_DEFAULT_LIMIT_MB))
    if not given.isdecimal() or not int(given):
        raise InputError(f"{_LIMIT_VARIABLE} is {given!r}. Set it to a whole number of megabytes.")
    return int(given) << 20


def check_size(size: float, name: str) -> None:
    if size > _limit_bytes():
        raise InputError(
            f"{name} is over the limit of {_limit_bytes() >> 20:,} MB, unpacked. Split or sample "
            f"it, or raise {_LIMIT_VARIABLE} if the machine has the memory."
        )


def check_filled_in(cells: int, name: str) -> None:
    """Count the cells that a file leaves out: they take no room in it, but do in memory."""
    check_size(_BYTES_OF_A_BLANK * cells, name)


def check_columns(count: int, name: str) -> None:
    if count > _MAX_COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns, over the limit of {_MAX_COLUMNS:,}. "
            "Check that it has one row for each observation."
        )


def open_source(source: str | Path, name: str) -> FileBytes:
    """Open a file, or standard input for "-". Compression is detected from the content."""
    try:
        if str(source) == "-":
            file_bytes = FileBytes(name, _read_within_limit(sys.stdin.buffer, name))
        elif Path(source).is_file():
            check_size(Path(source).stat().st_size, name)
            file_bytes = FileBytes(name, Path(source))
        else:  # a pipe can be read only once
            with Path(source).open("rb") as file:
                file_bytes = FileBytes(name, _read_within_limit(file, name))
        file_bytes = _unpacked(file_bytes)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    if not file_bytes.head().strip():
        raise InputError(f"{name} is empty. Give a table with a header and rows.")
    return file_bytes


def _unpacked(source: FileBytes) -> FileBytes:
    head, name = source.head(16), source.name
    for compression, (magic, unpack) in _COMPRESSIONS.items():
        if re.match(magic, head):
            try:
                with source.open() as file, unpack(file) as packed:
                    return FileBytes(name, _read_within_limit(packed, name))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"{name} is a damaged {compression} file ({error}). Copy it again."
                ) from None
    return _unzipped(source) if head.startswith(b"PK\x03\x04") else source


def _unzipped(source: FileBytes) -> FileBytes:
    """Extract a zip archive's only file. A workbook is a zip archive too, and is left alone."""
    with source.open() as file:
        if not zipfile.is_zipfile(file):
            return source
        try:
            with zipfile.ZipFile(file) as archive:
                names = [
                    n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)
                ]
                if any(
                    member_name.startswith("xl/") or member_name == "mimetype"
                    for member_name in names
                ):
                    return source
                if len(names) != 1:
                    raise InputError(
                        f"{source.name} is a zip archive of {len(names)} files "
                        f"({listing(map(repr, names), 4)}). Unpack it, and name the table."
                    )
                with archive.open(names[0]) as member:
                    return FileBytes(source.name, _read_within_limit(member, source.name))
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise InputError(
                f"{source.name} is a damaged or locked zip archive ({error}). Unpack it first."
            ) from None


def _read_within_limit(file: IO[bytes] | Any, name: str) -> bytes:
    buffer = io.BytesIO()
    while chunk := file.read(_CHUNK):
        check_size(buffer.tell() + len(chunk), name)
        buffer.write(chunk)
    return buffer.getvalue()
