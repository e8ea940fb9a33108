"""Rows of text cells, as Python reads them one by one, gathered into a table."""

from __future__ import annotations

import datetime
import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._errors import InputError
from ._source import check_size
from .portable._cells import BLANKS, Cells

# The row's number as an editor or a spreadsheet shows it, and its cells.
Record = tuple[int, list[str]]
_CELLS_PER_BATCH = 500_000


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    return json.dumps(value) if isinstance(value, (list, dict)) else str(value)


def filled(records: Iterable[Record]) -> Iterator[Record]:
    return ((row, cells) for row, cells in records if "".join(cells).strip(BLANKS))


def collect(
    records: Iterator[Record], name: str, header: list[str], *, short_rows_allowed: bool
) -> tuple[list[Cells], NDArray[np.int64]]:
    """Columns of text, packed batch by batch so that no Python string outlives its batch."""
    width, rows = len(header), []
    named = max((index + 1 for index, cell in enumerate(header) if cell.strip(BLANKS)), default=0)
    packed: list[list[pa.Array]] = [[] for _ in header]
    while batch := list(islice(records, max(1, _CELLS_PER_BATCH // width))):
        for row, cells in batch:
            rows.append(row)
            if len(cells) == width:
                continue
            is_short = len(cells) < named and not short_rows_allowed
            if is_short or "".join(cells[width:]).strip(BLANKS):
                raise InputError(
                    f"{name}, row {row}: it has {len(cells)} cell(s), and the header has {width}. "
                    "Complete or remove the row, and quote any cell that holds the delimiter."
                )
            cells[:] = cells[:width] + [""] * (width - len(cells))
        check_size(len(rows) * width, name)
        by_column = zip(*(cells for _, cells in batch), strict=True)
        for column, values in zip(packed, by_column, strict=True):
            column.append(pa.array(values, pa.large_string()))
    return [pa.chunked_array(own, pa.large_string()) for own in packed], np.array(rows, np.int64)
