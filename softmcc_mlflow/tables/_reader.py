"""The one reader: any supported file to a table."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._errors import InputError, warn
from ._records import Record, delimited_records, excel_records, find_delimiter, json_records
from ._source import as_utf8, check_columns, check_size, read_bytes
from ._table import Dialect, Table, header_key

_HEADER_WITHIN = 100
_CELLS_PER_BATCH = 500_000
_TEXT = pd.StringDtype("pyarrow")
_BLANKS = " \t\r\n\u00a0\u2007\u202f\u200b\u3000\ufeff"
UNNAMED = "unnamed_"


def read_table(source: str | Path, expect: Sequence[str], dialect: Dialect | None = None) -> Table:
    """Read a file, or standard input for "-". The format is known by the content.

    ``expect`` names columns that the table must have; they tell the header from a title.
    """
    name, dialect = "standard input" if str(source) == "-" else str(source), dialect or Dialect()
    data, wanted = read_bytes(source, name), set(map(header_key, expect))

    def has_header(cells: list[str]) -> bool:
        return wanted <= {header_key(cell.strip(_BLANKS)) for cell in cells}

    if data.startswith(b"PAR1"):
        return _parquet(data, name, dialect)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old or encrypted Excel file. Save it as plain .xlsx or CSV."
        )
    delimiter = None
    if data.startswith(b"PK\x03\x04"):
        records = excel_records(data, name, dialect.sheet, has_header)
    elif (
        (data := as_utf8(data, name, dialect.encoding))
        .lstrip()[:200]
        .replace(b" ", b"")
        .startswith((b"{", b"[{", b"[\n", b"[\r"))
    ):
        records = json_records(data, name)
    else:
        delimiter = find_delimiter(data)
        records = delimited_records(data, name, delimiter)
    filled = ((row, cells) for row, cells in records if "".join(cells).strip(_BLANKS))
    header, body = _split_header(filled, name, has_header)
    cells, rows = _collect(body, name, header, short_rows_allowed=delimiter is None)
    return _table(name, header, cells, rows, dialect, semicolons=delimiter == ";")


def _split_header(
    records: Iterator[Record], name: str, has_header: Callable[[list[str]], bool]
) -> tuple[list[str], Iterator[Record]]:
    top = list(islice(records, _HEADER_WITHIN))
    if not top:
        raise InputError(f"{name} is empty. Give a table with a header and rows.")
    filled = [sum(bool(cell.strip(_BLANKS)) for cell in cells) for _, cells in top]
    usual = Counter(filled).most_common(1)[0][0]
    wide = [index for index, count in enumerate(filled) if 2 * count > usual]
    at = next((index for index in wide if has_header(top[index][1])), wide[0])
    if at:
        warn(f"{name}: the header is row {top[at][0]}; the {at} row(s) above it are not data.")
    check_columns(len(top[at][1]), name)
    return [cell.strip(_BLANKS) for cell in top[at][1]], chain(top[at + 1 :], records)


def _collect(
    records: Iterator[Record], name: str, header: list[str], *, short_rows_allowed: bool
) -> tuple[list[pd.Series], list[int]]:
    """Columns of text, packed batch by batch so that no Python string outlives its batch."""
    width, rows = len(header), []
    named = max(index + 1 for index, cell in enumerate(header) if cell)
    packed: list[list[pa.Array]] = [[] for _ in header]
    while batch := list(islice(records, max(1, _CELLS_PER_BATCH // width))):
        for row, cells in batch:
            rows.append(row)
            if len(cells) == width:
                continue
            if "".join(cells[width:]).strip(_BLANKS) or (
                len(cells) < named and not short_rows_allowed
            ):
                raise InputError(
                    f"{name}, row {row}: it has {len(cells)} cell(s), and the header has {width}. "
                    "Complete or remove the row, and quote any cell that holds the delimiter."
                )
            cells[:] = cells[:width] + [""] * (width - len(cells))
        check_size(len(rows) * width, name)
        for column, values in zip(
            packed, zip(*(cells for _, cells in batch), strict=True), strict=True
        ):
            column.append(pa.array(values, pa.large_string()))
    chunked = [pa.chunked_array(column, pa.large_string()) for column in packed]
    return [pd.Series(column, dtype=_TEXT) for column in chunked], rows


def _parquet(data: bytes, name: str, dialect: Dialect) -> Table:
    try:
        file = pq.ParquetFile(io.BytesIO(data))
        meta = file.metadata
        check_columns(meta.num_columns, name)
        # Runs of one value pack into almost nothing, so the cells are counted as well as the bytes.
        stored = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        check_size(max(stored, 4 * meta.num_rows * meta.num_columns), name)
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=4096):
            batches.append(batch)
            check_size((size := size + batch.nbytes) / 2, name)
        table = pa.Table.from_batches(batches, file.schema_arrow)
        header = [key for key in table.column_names if not key.startswith("__index_level_")]
        cells = [_typed(table.column(table.column_names.index(key))) for key in header]
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{name} is not a readable Parquet table ({error}). Write it again."
        ) from None
    rows = list(range(1, table.num_rows + 1))
    return _table(name, [key.strip(_BLANKS) for key in header], cells, rows, dialect)


def _typed(column: pa.ChunkedArray) -> pd.Series:
    kind = column.type
    if pa.types.is_decimal(kind):
        return column.cast(pa.float64()).to_pandas()
    if (
        pa.types.is_floating(kind)
        or pa.types.is_timestamp(kind)
        or (pa.types.is_integer(kind) and not column.null_count)
    ):
        return column.to_pandas()
    if pa.types.is_nested(kind) or pa.types.is_binary(kind):
        return pd.Series([str(value) for value in column.to_pylist()], dtype=_TEXT)
    return pd.Series(column.cast(pa.large_string()).fill_null(""), dtype=_TEXT)


def _table(
    name: str,
    header: list[str],
    cells: list[pd.Series],
    rows: list[int],
    dialect: Dialect,
    *,
    semicolons: bool = False,
) -> Table:
    if not rows:
        raise InputError(f"{name} has a header and no rows. Check the export.")
    columns = {}
    for place, (key, column) in enumerate(zip(header, cells, strict=True), start=1):
        if column.dtype == _TEXT:
            column = column.str.strip(_BLANKS)
        if not key and column.dtype == _TEXT and (column == "").all():
            continue  # a spreadsheet's margin
        if key in columns:
            raise InputError(f"{name} has two columns named {key!r}. Rename one of them.")
        columns[key or f"{UNNAMED}{place}"] = column
    return Table(name, pd.DataFrame(columns), np.array(rows), dialect, semicolons)
