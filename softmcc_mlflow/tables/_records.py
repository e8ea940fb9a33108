"""Each text-like format as numbered records of text cells."""

from __future__ import annotations

import csv
import datetime
import io
import json
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from .._errors import InputError, listing, unknown
from ._source import check_columns, check_size

# The row's number as an editor or a spreadsheet shows it, and its cells.
Record = tuple[int, list[str]]

# In order of preference: a comma is the likeliest to stand inside the cells of another.
_DELIMITERS = "\t;|,"
_SNIFFED = 200


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def find_delimiter(data: bytes) -> str:
    """The delimiter that gives the most rows one width, of two columns or more."""
    if declared := re.match(rb'"?sep=(.)"?[\r\n]', data):
        return declared[1].decode("latin-1")

    def agreeing(delimiter: str) -> int:
        rows = csv.reader(_lines(data), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        try:
            widths = Counter(len(row) for row in islice(rows, _SNIFFED) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=agreeing)
    return best if agreeing(best) else " " if agreeing(" ") > 1 else ","


def delimited_records(data: bytes, name: str, delimiter: str) -> Iterator[Record]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from _lines(data)
        ended = True

    rows = csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    start = 1
    try:
        for cells in rows:
            # Only an open quote makes the reader ask for a line beyond the last.
            if ended or (rows.line_num > start and _swallows_rows(cells, delimiter)):
                raise csv.Error("a quote is not closed")
            if start > 1 or not cells or not cells[0].startswith("sep="):
                yield start, cells
            start = rows.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {start}: {error}. Close or double the quote.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell holds whole lines of the table, as between two stray quotes."""
    for cell in cells:
        inner = cell.splitlines()[1:-1]
        if (
            inner
            and len(cells) > 1
            and all(line.count(delimiter) >= len(cells) - 1 for line in inner)
        ):
            return True
    return False


def json_records(data: bytes, name: str) -> Iterator[Record]:
    """JSON Lines, or one JSON array of objects. The keys come first, as a header."""
    whole = data.lstrip().startswith(b"[")
    objects = []
    for number, line in enumerate([data.decode()] if whole else _lines(data), start=1):
        try:
            if line.strip():
                value = json.loads(line)
                objects += list(enumerate(value, start=1)) if whole else [(number, value)]
        except (ValueError, RecursionError) as error:
            row = getattr(error, "lineno", 1) if whole else number
            raise InputError(
                f"{name}, row {row}: this is not valid JSON ({getattr(error, 'msg', error)}). "
                "Write one object on each line."
            ) from None
    keys: dict[str, None] = {}
    for number, value in objects:
        if not isinstance(value, dict):
            raise InputError(f"{name}, row {number}: not a JSON object. Write one object a row.")
        keys |= dict.fromkeys(value)
    check_columns(len(keys), name)
    check_size(len(keys) * len(objects), name)
    yield 0, list(keys)
    for number, value in objects:
        yield number, [_text(value.get(key)) for key in keys]


def excel_records(
    data: bytes, name: str, sheet: str | None, has_header: Callable[[list[str]], bool]
) -> Iterator[Record]:
    """The named sheet, else the only one with data, else the only one with the wanted columns."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), name)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {own.title: own for own in book.worksheets}
        if sheet is None:
            tops = {title: list(islice(_rows(own), _SNIFFED)) for title, own in sheets.items()}
            filled = [title for title, top in tops.items() if any(any(c) for _, c in top)]
            fitting = [title for title in filled if any(has_header(c) for _, c in tops[title])]
            if len(filled) > 1 and len(fitting) != 1:
                found = listing(map(repr, filled))
                raise InputError(f"{name} has several sheets: {found}. Choose one with --sheet.")
            sheet = (fitting or filled or list(sheets))[0]
        if sheet not in sheets:
            raise unknown("sheet", sheet, sheets)
        yield from _rows(sheets[sheet])
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in zip, XML or openpyxl
        raise InputError(
            f"{name} is not a readable Excel workbook ({error}). Save it as .xlsx or CSV; "
            "unpack a zip archive first."
        ) from None


def _rows(sheet: Any) -> Iterator[Record]:
    sheet.reset_dimensions()  # the stated size is often wrong, and would cut rows off
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, [_text(value) for value in values]


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    return json.dumps(value) if isinstance(value, (list, dict)) else str(value)
