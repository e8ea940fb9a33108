"""The one reader: any supported file to a table of cells."""

from __future__ import annotations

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
from ._arff import arff_records, is_arff
from ._delimited import Style, as_pandas_reads, delimited_records, find_footer, find_style
from ._encoding import as_utf8
from ._excel import excel_records
from ._frames import is_saved_index
from ._header import WITHIN, Header, find_header, has_names
from ._infer import SAMPLED, Habits, is_numeral
from ._json import is_json, json_records
from ._records import Record, collect, filled
from ._source import Source, open_source
from ._table import Dialect, Table
from .portable._cells import BLANKS, Cells, distinct, is_text, trimmed
from .portable._numbers import decimal_mark

_HEAD, _TAIL = 1 << 20, 1 << 12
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
class _Request:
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
    """Read a file, or standard input for "-". The format is known by the content.

    ``expect`` names columns that the table must have; they tell the header from a title. A column
    for which ``as_text`` is false may come as numbers or dates where it plainly holds those.
    """
    name = "standard input" if str(source) == "-" else str(source)
    request = _Request(name, expect, dialect or Dialect(), as_text)
    if Path(source).is_dir():
        return _declared(typed.read_folder(Path(source), name), request)
    found = open_source(source, name)
    head = found.head(_HEAD)
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic) and (b"\x00" in head or not magic.isascii() or b"<" in magic):
            raise InputError(f"{name} is {what}.")
    if head.startswith(b"PAR1"):
        return _declared(typed.read_parquet(found), request)
    if head.startswith(b"ARROW1"):
        return _declared(typed.read_feather(found), request)
    if head.startswith(b"PK\x03\x04"):
        fits = partial(has_names, expect=expect)
        return _of_records(excel_records(found.whole(), name, request.dialect.sheet, fits), request)
    if request.dialect.encoding is None and (table := _quickly(found, request)):
        return table
    raw = found.whole()
    data = as_utf8(raw, name, request.dialect.encoding)
    if is_json(data[:_HEAD]):
        return _of_records(json_records(data, name), _with_header(request))
    if is_arff(data[:_HEAD]):
        records, texts = arff_records(data, name)
        return replace(_of_records(iter(records), _with_header(request)), declared_text=texts)
    is_new = request.dialect.encoding is not None or data != raw
    del raw
    return (is_new and _quickly(Source(name, data), request)) or _row_by_row(data, request)


def _with_header(request: _Request) -> _Request:
    return replace(request, expect=(), dialect=replace(request.dialect, header=True))


def _quickly(source: Source, request: _Request) -> Table | None:
    """By Arrow, for delimited UTF-8 with nothing odd in it."""
    head = source.head(_HEAD)
    is_whole = len(head) < _HEAD
    head = (head if is_whole else head[: head.rfind(b"\n") + 1]).removeprefix(b"\xef\xbb\xbf")
    if b"\x00" in head or is_json(head) or is_arff(head) or not _is_utf8(head):
        return None
    style = find_style(head)
    top = list(
        islice(filled(delimited_records(head, request.name, style, whole=False)), 3 * WITHIN)
    )
    if style.delimiter == " " or style.backslash or len(top) < (2 if is_whole else 10):
        return None
    header = find_header(top, request.name, request.expect, request.dialect.header)
    body = top[header.start :]
    if not body or len(header.names) < 2:
        return None
    habits = _habits(body, request.dialect, style.delimiter)
    # Between semicolons, 1.234 is not plainly a number until something shows the decimal mark.
    mark = habits.decimal or habits.mark_of_file or (None if habits.semicolons else ".")
    places = [at for at, own in enumerate(header.names) if not request.as_text(own.strip(BLANKS))]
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
        """Only an error needs them."""
        records = delimited_records(
            source.whole().removeprefix(b"\xef\xbb\xbf"), request.name, style
        )
        return np.array([row for row, _ in islice(filled(records), header.start, None)])

    _announce(request.name, header, footer)
    written = as_pandas_reads(head, header.row, style)
    return _table(header.names, columns, rows, request, habits, written=written)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _row_by_row(data: bytes, request: _Request) -> Table:
    style = find_style(data)
    is_table = style.delimiter.encode() in data[:_HEAD]
    footer = find_footer(data[-_TAIL:], style.delimiter) if is_table else []
    for line in reversed(footer):
        data = data[: data.rindex(line)]
    records = delimited_records(data, request.name, style)
    return _of_records(records, request, (data, style), footer)


def _of_records(
    records: Iterator[Record],
    request: _Request,
    text: tuple[bytes, Style] | None = None,
    footer: Sequence[bytes] = (),
) -> Table:
    records, delimiter = filled(records), text[1].delimiter if text else None
    top = list(islice(records, 3 * WITHIN))
    if top and top[0][0] == 0:  # the format itself names the columns
        header = Header(top[0][1], 0, 0, 1)
    else:
        header = find_header(top, request.name, request.expect, request.dialect.header)
    body = top[header.start :]
    habits = _habits(body, request.dialect, delimiter)
    columns, rows = collect(
        chain(body, records), request.name, header.names, short_rows_allowed=delimiter is None
    )
    _announce(request.name, header, footer)
    written = as_pandas_reads(text[0], header.row, text[1]) if text else ()
    return _table(header.names, columns, lambda: rows, request, habits, written=written)


def _habits(body: Sequence[Record], dialect: Dialect, delimiter: str | None) -> Habits:
    rows = body[: max(20, 2 * SAMPLED // len(body[0][1]))] if body else []
    mark = decimal_mark({cell for _, cells in rows for cell in cells if len(cell) < 50})
    return Habits(dialect.decimal, dialect.day_first, mark, delimiter == ";")


def _announce(name: str, header: Header, footer: Sequence[bytes]) -> None:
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


def _declared(table: pa.Table, request: _Request) -> Table:
    names, dialect = table.column_names, request.dialect
    rows, habits = (
        partial(np.arange, 1, table.num_rows + 1),
        Habits(dialect.decimal, dialect.day_first),
    )
    found = _table(names, table.columns, rows, request, habits, typed.index_columns(table))
    return replace(found, declared_text=set(found.cells), is_typed=True)


def _table(
    names: Sequence[str],
    columns: Sequence[Cells],
    rows: Callable[[], NDArray[np.int64]],
    request: _Request,
    habits: Habits,
    saved_index: Collection[str] = (),
    written: Sequence[str] = (),
) -> Table:
    if not columns or not len(columns[0]):
        raise InputError(f"{request.name} has a header and no rows. Check the export.")
    cells, headers, index = dict[str, Cells](), dict[str, str | int](), set[str]()
    written = written if len(written) == len(names) else names
    for place, (name, column) in enumerate(zip(names, columns, strict=True)):
        key = name.strip(BLANKS)
        if not key and is_text(column) and pc.all(pc.equal(trimmed(column), "")).as_py():
            continue  # a spreadsheet's margin
        if key in cells:
            raise InputError(f"{request.name} has two columns named {key!r}. Rename one of them.")
        is_index = name in saved_index or (
            is_saved_index(key, column) if key else not cells and _names_rows(column)
        )
        key = key or f"unnamed_{place + 1}"
        cells[key] = column
        index |= {key} if is_index else set()
        if request.dialect.header is False and key == str(place):
            headers[key] = place
        elif written[place] != key:
            headers[key] = written[place] or f"Unnamed: {place}"
    return Table(request.name, cells, rows, habits, headers, index)


def _names_rows(cells: Cells) -> bool:
    """Whether a first column with no header numbers or names the rows."""
    values = [str(value).removesuffix(".0") for value in distinct(cells.slice(0, SAMPLED))[1]]
    is_unique = len(values) == min(len(cells), SAMPLED)
    return all(map(str.isdigit, values)) or (is_unique and not any(map(is_numeral, values)))
