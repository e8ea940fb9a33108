"""The fast path for CSV, through Arrow's reader. Anything unusual is left to ``_delimited``."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ._records import Record
from ._source import FileBytes
from .portable._cells import GAPS, Cells, is_text, spellings, trimmed
from .portable._dates import has_impossible_year

_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")
_NULLS = spellings(GAPS)


def plain_types(
    body: Sequence[Record], places: Collection[int], mark: str | None
) -> dict[int, Any]:
    """Arrow types for the columns that hold only simple numbers or ISO dates in the first rows."""
    point = re.escape(mark or ".")
    number = re.compile(rf" *-?(\d{{1,15}}({point}\d*)?|{point}\d+)([eE][+-]?\d+)? *", re.ASCII)
    types, nulls = {}, set(_NULLS)
    for place in places:
        sample = {cells[place] for _, cells in body if place < len(cells)} - nulls
        if sample and mark and all(map(number.fullmatch, sample)):
            types[place] = pa.float64()
        elif sample and all(map(_ISO.fullmatch, sample)):
            types[place] = pa.timestamp("us")
    return types


def read_columns(
    source: FileBytes,
    delimiter: str,
    width: int,
    start: int,
    types: dict[int, Any],
    mark: str | None,
    footer: list[bytes],
    *,
    retried: bool = False,
) -> list[Cells] | None:
    """Read from byte ``start`` on, without blank rows and the footer. None means "use Python"."""
    skipped: list[bytes] = []

    def on_odd_row(row: Any) -> str:
        text = row.text.encode().strip()
        skipped.extend([text] if text else [])
        return "skip" if len(skipped) <= len(footer) else "error"

    names = [str(place) for place in range(width)]
    content = source.content
    try:
        with (
            pa.BufferReader(content)
            if isinstance(content, bytes)
            else pa.OSFile(str(content)) as file
        ):
            file.seek(start)
            columns = pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 20, 400 * width)),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=True,
                    invalid_row_handler=on_odd_row if footer else None,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types={name: types.get(int(name), pa.string()) for name in names},
                    null_values=_NULLS,
                    decimal_point=mark or ".",
                ),
            ).columns
    except pa.ArrowException as error:
        # A later cell does not fit its column's type. The first retry reads that column as text,
        # and the second reads all as text.
        failed = re.search(r"column #(\d+).*conversion error", str(error), re.DOTALL)
        if not failed or int(failed[1]) not in types:
            return None
        rest = {} if retried else {k: kind for k, kind in types.items() if k != int(failed[1])}
        return read_columns(source, delimiter, width, start, rest, mark, footer, retried=True)
    if skipped != footer or any(map(_needs_python, columns)):
        return None
    blank = _blank_rows(columns)
    if blank is None:
        return list(columns)
    if types:  # once typed, a row of NA looks like a blank row, so all is read again as text
        return read_columns(source, delimiter, width, start, {}, mark, footer)
    return [column.filter(pc.invert(blank)) for column in columns]


def _needs_python(cells: Cells) -> bool:
    """Whether a cell has the year 0, or a line end or stray quote, as an unclosed quote leaves."""
    if not is_text(cells):
        return pa.types.is_timestamp(cells.type) and has_impossible_year(cells)
    for chunk in cells.chunks:
        raw = chunk.buffers()[2].to_pybytes()
        if any(odd in raw for odd in (b"\n", b"\r", b"\x00", b"\x1a", b'\\"')):
            return True
        if b' "' in raw and pc.any(pc.match_substring_regex(chunk, r'^ +"')).as_py():
            return True
    return False


def _blank_rows(columns: Sequence[Cells]) -> Cells | None:
    if any(not is_text(column) and not column.null_count for column in columns):
        return None
    blank = None
    for column in columns:
        empty = pc.equal(trimmed(column), "") if is_text(column) else column.is_null()
        blank = empty if blank is None else pc.and_(blank, empty)
        if not pc.any(blank).as_py():
            return None
    return blank
