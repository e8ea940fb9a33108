"""Finds the header among a file's first rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from .._errors import InputError
from ._infer import is_numeral
from ._records import Record
from ._source import check_columns
from .portable._cells import BLANKS
from .portable._description import header_key

MAX_HEADER_ROW = 100
_SHORT_INTEGER = re.compile(r"[0-9]{1,40}")


@dataclass(frozen=True)
class Header:
    """``skipped`` rows stand above the header, and the data begins with record ``start``."""

    names: list[str]
    row: int
    skipped: int
    start: int


def has_names(cells: Sequence[str], expect: Sequence[str]) -> bool:
    return set(map(header_key, expect)) <= set(map(header_key, cells))


def find_header(top: list[Record], name: str, expect: Sequence[str], header: bool | None) -> Header:
    """Find the first row as wide as the data, or a later one that has the expected names."""
    if not top:
        raise InputError(f"{name} is empty. Give a table with a header and rows.")
    rows = [[cell.strip(BLANKS) for cell in cells] for _, cells in top]
    filled = [sum(map(bool, cells)) for cells in rows]
    usual = Counter(filled).most_common(1)[0][0]
    wide = [at for at, count in enumerate(filled[:MAX_HEADER_ROW]) if 2 * count > usual] or [0]
    check_columns(len(rows[wide[0]]), name)
    if header is False:
        width = max(map(len, rows[:2]))
        return Header([str(place) for place in range(width)], top[0][0], 0, 0)
    named = (at for at in wide if expect and has_names(rows[at], expect))
    at = next((at for at in named if not _is_data(rows, at, wide[0], expect)), None)
    if at is None:
        at = wide[0]
        while not expect and _is_note(rows[at : at + 3]):
            at += 1
        if header is None and _has_values(rows, at) and not _counts_up(rows[at]):
            raise InputError(
                f"{name} seems to have no header: row {top[at][0]} holds values like those below "
                "it. Add one, or pass --no-header, which numbers the columns from 0. If that row "
                "is the header, pass --header."
            )
    names = top[at][1]
    return Header(["", *names] if _has_row_names(rows, at) else names, top[at][0], at, at + 1)


def _is_data(rows: list[list[str]], at: int, first: int, expect: Sequence[str]) -> bool:
    """Whether a row has the expected names only because they are values of a column."""
    wanted = set(map(header_key, expect))
    places = [place for place, cell in enumerate(rows[at]) if header_key(cell) in wanted]
    others = [cells for cells in rows[first:] if cells != rows[at] and len(cells) == len(rows[at])]
    recurs = any(all(cells[place] == rows[at][place] for place in places) for cells in others)
    if at == first:
        return recurs and _has_values(rows, at)
    return (recurs and len(rows[first]) >= len(rows[at]) and all(rows[first][1:])) or (
        _has_values(rows, at) and not _counts_up(rows[at])
    )


def _has_values(rows: list[list[str]], at: int) -> bool:
    """Whether the row has a number in every column that has only numbers below it."""
    below = [cells for cells in rows[at + 1 : at + 21] if len(cells) == len(rows[at])]
    numeric = [
        first
        for first, *column in zip(rows[at], *below, strict=True)
        if first and any(column) and all(is_numeral(cell) for cell in column if cell)
    ]
    return bool(numeric) and all(map(is_numeral, numeric))


def _counts_up(cells: list[str]) -> bool:
    """Whether the numbers are consecutive, as in a header of column numbers or years."""
    numbers = [int(cell) for cell in cells if _SHORT_INTEGER.fullmatch(cell)]
    if len(numbers) < sum(map(is_numeral, cells)) or not numbers:
        return False
    begins_well = numbers[0] == 0 or (len(numbers) > 1 and not 1 < numbers[0] < 1900)
    return begins_well and all(b - a == 1 for a, b in pairwise(numbers))


def _has_row_names(rows: list[list[str]], at: int) -> bool:
    """Whether the rows have names in a first column with no header, as R's write.table gives."""
    body = rows[at + 1 :]
    if not body or any(len(cells) != len(rows[at]) + 1 for cells in body):
        return False
    names = [cells[0] for cells in body]
    # An unquoted decimal comma also adds a cell, so the first cells must look like row names.
    counted = names[:3] == ["1", "2", "3"][: len(names)] or not any(map(is_numeral, names))
    is_filled = any(cells[-1] for cells in body)
    return is_filled and len(set(names)) == len(names) and (counted or len(names) > 20)


def _is_note(three: list[list[str]]) -> bool:
    """Whether the first row is a title: shorter than a row of words that has numbers below it."""
    if len(three) < 3:
        return False
    note, words, values = ([cell for cell in cells if cell] for cells in three)
    is_shorter = len(note) < len(words) and bool(three[0][0])
    return is_shorter and not any(map(is_numeral, words)) and any(map(is_numeral, values))
