"""Delimited text, read row by row in Python. It takes every dialect, and locates any fault."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from .._errors import InputError
from ._records import Record, csv_rows

# The first delimiter wins a tie. A comma is last, as it often occurs inside cells.
_DELIMITERS = "\t;|,"
_SNIFFED = 200
_FOOTER_LINES = 5


@dataclass(frozen=True)
class CsvStyle:
    delimiter: str
    # Spark and MySQL put a backslash before a quote, where others double it.
    backslash: bool = False

    def rows(self, lines: Any, *, strict: bool = False) -> Any:
        if self.backslash:  # any other backslash is literal, as in \N
            escaped = re.compile(rf'\\(["\\{re.escape(self.delimiter)}\r\n])|\\')
            lines = (escaped.sub(lambda m: m[0] if m[1] else "\\\\", line) for line in lines)
        return csv_rows(
            lines,
            delimiter=self.delimiter,
            skipinitialspace=self.delimiter != "\t",
            escapechar="\\" if self.backslash else None,
            strict=strict,
        )

    def is_strictly_valid(self, lines: Any) -> bool:
        try:
            deque(self.rows(lines, strict=True), maxlen=0)
        except csv.Error:
            return False
        return True


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def find_style(data: bytes) -> CsvStyle:
    """Choose the delimiter that gives the most rows the same width, of two columns or more."""

    def agreeing(delimiter: str) -> int:
        rows = islice(CsvStyle(delimiter).rows(_lines(data)), _SNIFFED)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    if declared := re.match(rb'"?sep=([^"\r\n])"?[\r\n]', data):
        best = declared[1].decode("latin-1")
    else:
        best = max(_DELIMITERS, key=agreeing)
        if agreeing(" ") > max(1, 2 * agreeing(best)):
            best = " "
        elif not agreeing(best):
            best = ","
    may_escape = best != "\\" and b'\\"' in data
    is_escaped = may_escape and not CsvStyle(best).is_strictly_valid(_lines(data))
    return CsvStyle(best, is_escaped and CsvStyle(best, True).is_strictly_valid(_lines(data)))


def find_footer(tail: bytes, delimiter: str) -> list[bytes]:
    """The last lines, if they are remarks below a blank line or a database's count of rows."""
    lines = [line.strip() for line in tail.rstrip().splitlines()[-_FOOTER_LINES - 1 :]]
    if lines and re.fullmatch(rb"\(\d+ rows?( affected)?\)", lines[-1]):
        return lines[-1:]
    for count, line in enumerate(reversed(lines)):
        if not line:
            return lines[len(lines) - count :]
        is_open = line.count(b'"') % 2
        if delimiter.encode() in line or is_open or not re.search(rb"[A-Za-z]{3}", line):
            break
    return []


def delimited_records(
    data: bytes, name: str, style: CsvStyle, *, whole: bool = True
) -> Iterator[Record]:
    """Read the records. With ``whole=False``, ``data`` may end in the middle of the last one."""
    ended, record_lines = False, list[str]()

    def lines() -> Iterator[str]:
        nonlocal ended
        for line in _lines(data):
            record_lines.append(line)
            yield line
        ended = True

    rows, start = style.rows(lines()), 1
    for cells in rows:
        # Only an open quote makes the reader ask for a line beyond the last.
        if ended and not whole:
            return
        if ended or (len(record_lines) > 1 and _swallows_rows(cells, record_lines, style)):
            raise InputError(
                f"{name}, row {start}: a quote is not closed. Close or double the quote."
            )
        if start > 1 or not cells or not cells[0].startswith("sep="):
            yield start, cells
        start = rows.line_num + 1
        record_lines.clear()


def _swallows_rows(cells: list[str], lines: list[str], style: CsvStyle) -> bool:
    """Whether a cell holds whole lines of the table, as happens between two stray quotes."""
    for cell in cells if len(cells) > 1 else ():
        counts = [line.count(style.delimiter) for line in cell.splitlines()[1:-1]]
        if counts and min(counts) >= len(cells) - 1:
            # Prose has commas too, but not exactly a row's number of them in every line.
            is_regular = set(counts) == {len(cells) - 1} and sum(counts) >= 6
            return is_regular or not style.is_strictly_valid(lines)
    return False


def as_pandas_reads(data: bytes, row: int, style: CsvStyle) -> list[str]:
    """A row's cells as pandas reads them, which keeps the spaces after each delimiter."""
    return next(csv_rows(islice(_lines(data), row - 1, None), delimiter=style.delimiter), [])
