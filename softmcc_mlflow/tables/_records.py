"""Records are rows of text cells. JSON, Excel and ARFF are read as records, in Python."""

from __future__ import annotations

import csv
import datetime
import io
import json
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._errors import InputError, listing, unknown
from ._source import check_columns, check_filled_in, check_size
from .portable._cells import BLANKS, Cells

# A record is the row's number, as an editor or a spreadsheet shows it, and its cells.
Record = tuple[int, list[str]]
_CELLS_PER_BATCH = 500_000
_SNIFFED = 200
_BLANK = pa.scalar("", pa.large_string())
_LONGEST_CELL = 2**31 - 1
_LINE_END = re.compile(r"\r\n?|\n")
_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")
_ARFF_ATTRIBUTE = re.compile(r"@attribute\s+('[^']*'|\"[^\"]*\"|\S+)\s*(.*)", re.IGNORECASE)


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    return json.dumps(value) if isinstance(value, (list, dict)) else str(value)


def csv_rows(lines: Iterable[str], **dialect: Any) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    return csv.reader(lines, **dialect)


def filled(records: Iterable[Record]) -> Iterator[Record]:
    """Without the blank rows. Row 0 holds the names that a format declares, and always stays."""
    return ((row, cells) for row, cells in records if not row or "".join(cells).strip(BLANKS))


def repeated_name(name: str, column: str) -> InputError:
    return InputError(f"{name} has two columns named {column!r}. Rename one of them.")


def collect(
    records: Iterator[Record], name: str, header: list[str], *, short_rows_allowed: bool
) -> tuple[list[Cells], NDArray[np.int64]]:
    """Gather records into Arrow columns batch by batch, so that few Python strings live at once.

    The last columns are left out if they have neither a name nor a value: a sheet can have
    thousands of those, which its rows do not spell out.
    """
    check_columns(len(header), name)
    named, rows, spelled = _filled_width(header, 0), list[int](), 0
    packed: list[list[pa.Array]] = [[] for _ in range(named)]
    while batch := list(islice(records, _CELLS_PER_BATCH // (len(header) + 1))):
        width = len(packed)
        for row, cells in batch:
            if len(cells) == width:
                continue
            width = _filled_width(cells, width)
            if width > len(header) or (len(cells) < named and not short_rows_allowed):
                raise InputError(
                    f"{name}, row {row}: it has {len(cells)} cell(s), and the header has "
                    f"{len(header)}. Complete or remove the row, and quote any cell that holds the "
                    "delimiter."
                )
        spelled += sum(len(cells) for _, cells in batch)
        check_size(size := (len(rows) + len(batch)) * width, name)
        check_filled_in(size - spelled, name)
        packed += [[pa.repeat(_BLANK, len(rows))] for _ in range(len(packed), width)]
        rows += [row for row, _ in batch]
        even = (c if len(c) == width else c[:width] + [""] * (width - len(c)) for _, c in batch)
        for column, values in zip(packed, zip(*even, strict=True), strict=True):
            column.append(pa.array(values, pa.large_string()))
    columns = [pa.chunked_array(chunks, pa.large_string()) for chunks in packed]
    return columns, np.array(rows, np.int64)


def _filled_width(cells: list[str], least: int) -> int:
    """The number of cells up to the last that is not blank, or ``least`` if that is more."""
    if not "".join(cells[least:]).strip(BLANKS):
        return least
    return next(end for end in range(len(cells), least, -1) if cells[end - 1].strip(BLANKS))


def is_json(head: bytes) -> bool:
    return re.match(rb"\s*(\{|\[\s*[{\r\n])", head) is not None


def json_records(data: bytes, name: str) -> Iterator[Record]:
    """The objects' keys as a header, and then their values."""
    objects = _json_objects(data.decode(), name)
    keys: dict[str, None] = {}
    for number, value in objects:
        if not isinstance(value, dict):
            raise InputError(f"{name}, row {number}: not a JSON object. Write one object a row.")
        keys |= dict.fromkeys(value)
    check_columns(len(keys), name)
    check_filled_in(sum(len(keys) - len(value) for _, value in objects), name)
    may_have_halves = re.search(rb"\\u[dD]", data) is not None
    for number, value in [(0, {key: key for key in keys}), *objects]:
        try:
            cells = [cell_text(value.get(key)) for key in keys]
        except RecursionError:
            raise InputError(
                f"{name}, row {number}: it is nested too deeply. Flatten it."
            ) from None
        if may_have_halves and (half := _HALF_A_CHARACTER.search("".join(cells))):
            raise InputError(
                f"{name}, {f'row {number}' if number else 'in the name of a column'}: {half[0]!r} "
                "is half of a character, as when a text is cut short. Remove it."
            )
        yield number, cells


def _json_objects(text: str, name: str) -> list[tuple[int, Any]]:
    lines = [(row, line) for row, line in enumerate(_LINE_END.split(text), start=1) if line.strip()]
    row = 0
    try:
        if len(lines) == 1 or not re.fullmatch(r"\s*\{.*\}\s*", lines[0][1]):
            return list(enumerate(_json_rows(json.loads(text), name), start=1))
        objects = []
        for row, line in lines:
            objects.append((row, json.loads(line)))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}, row {row or getattr(error, 'lineno', 1)}: this is not valid JSON "
            f"({getattr(error, 'msg', error)}). Write one object on each line."
        ) from None
    return objects


def _json_rows(value: Any, name: str) -> list[Any]:
    """Find the rows in an array, in pandas' split or column layout, or inside a wrapper object."""
    if not isinstance(value, dict):
        return list(value)
    parts = list(value.values())
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        names = list(map(cell_text, value["columns"]))
        if twice := [key for key, count in Counter(names).items() if count > 1]:
            raise repeated_name(name, twice[0])
        return [
            dict(zip(names, row, strict=True)) if isinstance(row, list) else row
            for row in value["data"]
        ]
    if parts and all(isinstance(part, dict) for part in parts):
        if all(map(str.isdigit, value)) and not all(map(str.isdigit, parts[0])):
            return parts
        if len(parts) > 1:
            index = dict.fromkeys(key for part in parts for key in part)
            check_filled_in(sum(len(index) - len(part) for part in parts), name)
            return [{column: part.get(key) for column, part in value.items()} for key in index]
    tables = [
        part for part in parts if isinstance(part, list) and part and isinstance(part[0], dict)
    ]
    if len(tables) == 1:
        return tables[0]
    if len(parts) == 1 and isinstance(parts[0], dict):
        return _json_rows(parts[0], name)
    if parts and all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
        return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
    return [value]


def excel_records(
    data: bytes, name: str, sheet: str | None, has_header: Callable[[list[str]], bool]
) -> Iterator[Record]:
    """Read the named sheet, else the only one with data, else the only one with the header."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), name)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {worksheet.title: worksheet for worksheet in book.worksheets}
        if sheet is None:
            tops = {
                title: list(islice(_sheet_records(sheets[title]), _SNIFFED)) for title in sheets
            }
            filled = [title for title, top in tops.items() if any(any(c) for _, c in top)]
            fitting = [title for title in filled if any(has_header(c) for _, c in tops[title])]
            if len(filled) > 1 and len(fitting) != 1:
                found = listing(map(repr, filled))
                raise InputError(f"{name} has several sheets: {found}. Choose one with --sheet.")
            sheet = (fitting or filled or list(sheets))[0]
        if sheet not in sheets:
            raise unknown("sheet", sheet, sheets)
        yield from _sheet_records(sheets[sheet])
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in zip, XML or openpyxl
        raise InputError(
            f"{name} is not a readable Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _sheet_records(sheet: Any) -> Iterator[Record]:
    sheet.reset_dimensions()  # the stated size is often wrong, and would cut rows off
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, [cell_text(value) for value in values]


def is_arff(head: bytes) -> bool:
    return re.match(rb"\s*(?:%[^\r\n]*[\r\n]\s*)*@relation\s", head, re.I) is not None


def arff_records(data: bytes, name: str) -> tuple[list[Record], set[str]]:
    """The header and rows of Weka's ARFF, and the columns that it declares as text."""
    names, texts, in_data = list[str](), set[str](), False
    records = [(0, names)]
    for row, line in enumerate(map(str.strip, _LINE_END.split(data.decode())), start=1):
        if not line or line.startswith("%"):
            continue
        if in_data and line.startswith("{"):
            raise InputError(f"{name}, row {row}: sparse ARFF is not read. Save it as CSV.")
        if in_data:
            quote = '"' if re.search(r'(^|,)\s*"', line) else "'"
            cells = next(csv_rows([line], quotechar=quote, escapechar="\\", skipinitialspace=True))
            if len(cells) != len(names):
                raise InputError(
                    f"{name}, row {row}: it has {len(cells)} cell(s), and there are {len(names)} "
                    "attributes. Complete or remove the row."
                )
            records.append((row, ["" if cell.strip() == "?" else cell for cell in cells]))
        elif attribute := _ARFF_ATTRIBUTE.match(line):
            names.append(attribute[1].strip("'\""))
            if attribute[2].lower().startswith(("{", "string")):
                texts.add(names[-1])
        else:
            in_data = line.lower().startswith("@data")
    return records, texts
