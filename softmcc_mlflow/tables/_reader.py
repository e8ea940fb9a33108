"""Reads a file of any supported format into a table of cells."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._errors import InputError, warn
from . import _arrow_csv as arrow_csv
from . import _typed as typed
from ._delimited import CsvStyle, as_pandas_reads, delimited_records, find_footer, find_style
from ._encoding import as_utf8, decodes
from ._frames import is_saved_index
from ._header import MAX_HEADER_ROW, Header, find_header, has_names
from ._infer import SAMPLE_SIZE, FormatHints, is_numeral
from ._records import (
    Record,
    arff_records,
    collect,
    excel_records,
    filled,
    is_arff,
    is_json,
    json_records,
    repeated_name,
)
from ._source import FileBytes, check_columns, open_source
from ._table import Dialect, Table
from ._totals import without_totals
from .portable._cells import BLANKS, Cells, distinct, is_text, trimmed
from .portable._numbers import decimal_mark

_HEAD, _TAIL = 1 << 20, 1 << 12
_TOP_ROWS = 3 * MAX_HEADER_ROW  # the header and the formats are inferred from this many rows
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as plain .xlsx or CSV",
    b"ORC\n": "an ORC file. Save it as Parquet or CSV",
    b"SQLite format 3\x00": "an SQLite database. Export the table as Parquet or CSV",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it first",
    b"\x89HDF": "an HDF5 file. Save it as Parquet or CSV",
    b"<stata_dta>": "a Stata file. Save it as Parquet or CSV",
    b"FEA1": "a Feather file of version 1. Save it as Feather 2, Parquet or CSV",
}


@dataclass(frozen=True)
class _ReadOptions:
    name: str
    expect: Sequence[str]
    dialect: Dialect
    as_text: Callable[[str], bool]


def open_table(
    source: str | Path,
    expect: Sequence[str] = (),
    dialect: Dialect | None = None,
    as_text: Callable[[str], bool] = lambda name: True,
) -> Table:
    """Read a file, or standard input for "-". The format is detected from the content.

    ``expect`` names columns that the table must have; they tell the header from a title. A column
    for which ``as_text`` is false may come as numbers or dates where it plainly holds those.
    """
    name = "standard input" if str(source) == "-" else str(source)
    options = _ReadOptions(name, expect, dialect or Dialect(), as_text)
    if Path(source).is_dir():
        return _from_typed(typed.read_folder(Path(source), name), options)
    found = open_source(source, name)
    head = found.head(_HEAD)
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic) and (b"\x00" in head or not magic.isascii() or b"<" in magic):
            raise InputError(f"{name} is {what}.")
    if head.startswith(b"PAR1"):
        return _from_typed(typed.read_parquet(found), options)
    if head.startswith(b"ARROW1"):
        return _from_typed(typed.read_feather(found), options)
    if head.startswith(b"PK\x03\x04"):
        fits = partial(has_names, expect=expect)
        rows = excel_records(found.whole(), name, options.dialect.sheet, fits)
        return _from_records(rows, options)
    if options.dialect.encoding is None and (table := _read_with_arrow(found, options)):
        return table
    raw = found.whole()
    data = as_utf8(raw, name, options.dialect.encoding)
    if is_json(data[:_HEAD]):
        return _from_records(json_records(data, name), _with_header(options))
    if is_arff(data[:_HEAD]):
        records, texts = arff_records(data, name)
        return replace(_from_records(iter(records), _with_header(options)), declared_text=texts)
    was_recoded = options.dialect.encoding is not None or data != raw
    del raw
    table = _read_with_arrow(FileBytes(name, data), options) if was_recoded else None
    return table or _read_with_python(data, options)


def _with_header(options: _ReadOptions) -> _ReadOptions:
    return replace(options, expect=(), dialect=replace(options.dialect, header=True))


def _read_with_arrow(source: FileBytes, options: _ReadOptions) -> Table | None:
    """The fast path for regular delimited UTF-8. It returns None for anything else."""
    head = source.head(_HEAD)
    is_whole = len(head) < _HEAD
    head = (head if is_whole else head[: head.rfind(b"\n") + 1]).removeprefix(BOM_UTF8)
    if b"\x00" in head or is_json(head) or is_arff(head) or not decodes(head, "utf-8"):
        return None
    style = find_style(head)
    top = list(islice(filled(delimited_records(head, options.name, style, whole=False)), _TOP_ROWS))
    if style.delimiter == " " or style.backslash or len(top) < (2 if is_whole else 10):
        return None
    header = find_header(top, options.name, options.expect, options.dialect.header)
    body = top[header.start :]
    if not body or len(header.names) < 2:
        return None
    check_columns(len(header.names), options.name)
    hints = _format_hints(body, options.dialect, style.delimiter)
    # Between semicolons, 1.234 is ambiguous until something shows the decimal mark.
    mark = hints.decimal or hints.mark_of_file or (None if hints.semicolons else ".")
    places = [i for i, name in enumerate(header.names) if not options.as_text(name.strip(BLANKS))]
    types = arrow_csv.plain_types(body, places, mark)
    start = sum(map(len, source.head(_HEAD).splitlines(keepends=True)[: body[0][0] - 1]))
    footer = find_footer(source.tail(_TAIL), style.delimiter)
    columns = arrow_csv.read_columns(
        source, style.delimiter, len(header.names), start, types, mark, footer
    )
    if columns is None:
        return None

    @cache
    def rows() -> NDArray[np.int64]:
        """Row numbers take a second pass, so they are found only for an error message."""
        records = delimited_records(source.whole().removeprefix(BOM_UTF8), options.name, style)
        return np.array([row for row, _ in islice(filled(records), header.start, None)])

    _warn_of_skipped_rows(options.name, header, footer)
    written = as_pandas_reads(head, header.row, style)
    return _table(header.names, columns, rows, options, hints, written=written)


def _read_with_python(data: bytes, options: _ReadOptions) -> Table:
    style = find_style(data)
    is_table = style.delimiter.encode() in data[:_HEAD]
    footer = find_footer(data[-_TAIL:], style.delimiter) if is_table else []
    for line in reversed(footer):
        data = data[: data.rindex(line)]
    records = delimited_records(data, options.name, style)
    return _from_records(records, options, (data, style), footer)


def _from_records(
    records: Iterator[Record],
    options: _ReadOptions,
    text: tuple[bytes, CsvStyle] | None = None,
    footer: Sequence[bytes] = (),
) -> Table:
    records, delimiter = filled(records), text[1].delimiter if text else None
    top = list(islice(records, _TOP_ROWS))
    if top and top[0][0] == 0:  # the format itself names the columns
        header = Header(top[0][1], 0, 0, 1)
    else:
        header = find_header(top, options.name, options.expect, options.dialect.header)
    body = top[header.start :]
    hints = _format_hints(body, options.dialect, delimiter)
    columns, rows = collect(
        chain(body, records), options.name, header.names, short_rows_allowed=delimiter is None
    )
    _warn_of_skipped_rows(options.name, header, footer)
    written = as_pandas_reads(text[0], header.row, text[1]) if text else ()
    return _table(header.names, columns, lambda: rows, options, hints, written=written)


def _format_hints(body: Sequence[Record], dialect: Dialect, delimiter: str | None) -> FormatHints:
    rows = body[: max(20, 2 * SAMPLE_SIZE // len(body[0][1]))] if body else []
    mark = decimal_mark({cell for _, cells in rows for cell in cells if len(cell) < 50})
    return FormatHints(dialect.decimal, dialect.day_first, mark, delimiter == ";")


def _warn_of_skipped_rows(name: str, header: Header, footer: Sequence[bytes]) -> None:
    if header.skipped:
        warn(
            f"{name}: the header is row {header.row}; the {header.skipped} row(s) above it "
            "are not data.",
            "reading",
        )
    if footer:
        first = footer[0].decode(errors="replace")[:80]
        warn(
            f"{name}: the {len(footer)} line(s) at its end, from {first!r} on, are not data.",
            "reading",
        )


def _from_typed(table: pa.Table, options: _ReadOptions) -> Table:
    names, dialect = table.column_names, options.dialect
    rows = partial(np.arange, 1, table.num_rows + 1)
    hints = FormatHints(dialect.decimal, dialect.day_first)
    found = _table(names, table.columns, rows, options, hints, typed.index_columns(table))
    return replace(found, declared_text=set(found.cells), is_typed=True)


def _table(
    names: Sequence[str],
    columns: Sequence[Cells],
    rows: Callable[[], NDArray[np.int64]],
    options: _ReadOptions,
    hints: FormatHints,
    saved_index: Collection[str] = (),
    written: Sequence[str] = (),
) -> Table:
    if not columns or not len(columns[0]):
        raise InputError(f"{options.name} has a header and no rows. Check the export.")
    cells, headers, index = dict[str, Cells](), dict[str, str | int](), set[str]()
    written = written if len(written) == len(names) else names
    for place, (name, column) in enumerate(zip(names, columns, strict=False)):
        key = name.strip(BLANKS)
        if not key and is_text(column) and pc.all(pc.equal(trimmed(column), "")).as_py():
            continue  # this is a spreadsheet's empty margin
        is_index = name in saved_index or (
            is_saved_index(key, column) if key else not cells and _is_row_label(column)
        )
        key = key or f"unnamed_{place + 1}"
        if key in cells:
            raise repeated_name(options.name, key)
        cells[key] = column
        index |= {key} if is_index else set()
        if options.dialect.header is False and key == str(place):
            headers[key] = place
        elif written[place] != key:
            headers[key] = written[place] or f"Unnamed: {place}"
    if not cells:
        raise InputError(f"{options.name} is empty. Give a table with a header and rows.")
    return without_totals(Table(options.name, cells, rows, hints, headers, index))


def _is_row_label(cells: Cells) -> bool:
    """Whether a first column with no header numbers or names the rows."""
    values = [str(value).removesuffix(".0") for value in distinct(cells.slice(0, SAMPLE_SIZE))[1]]
    is_unique = len(values) == min(len(cells), SAMPLE_SIZE)
    return all(map(str.isdigit, values)) or (is_unique and not any(map(is_numeral, values)))
