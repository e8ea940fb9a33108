"""Records are rows of text cells. JSON, Excel and ARFF are read as records, in Python."""

from __future__ import annotations

import csv
import datetime
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._errors import InputError, listing, unknown
from ._source import check_columns, check_size
from .portable._cells import BLANKS, Cells

# A record is the row's number, as an editor or a spreadsheet shows it, and its cells.
Record = tuple[int, list[str]]
_CELLS_PER_BATCH = 500_000
_SNIFFED = 200
_ARFF_ATTRIBUTE = re.compile(r"@attribute\s+('[^']*'|\"[^\"]*\"|\S+)\s*(.*)", re.IGNORECASE)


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
    """Gather records into Arrow columns batch by batch, so that few Python strings live at once."""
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
    columns = [pa.chunked_array(chunks, pa.large_string()) for chunks in packed]
    return columns, np.array(rows, np.int64)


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
    check_size(len(keys) * len(objects), name)
    yield 0, list(map(str, keys))
    for number, value in objects:
        yield number, [cell_text(value.get(key)) for key in keys]


def _json_objects(text: str, name: str) -> list[tuple[int, Any]]:
    lines = [
        (row, line) for row, line in enumerate(re.split(r"\r\n?|\n", text), start=1) if line.strip()
    ]
    row = 0
    try:
        if len(lines) == 1 or not re.fullmatch(r"\s*\{.*\}\s*", lines[0][1]):
            return list(enumerate(_json_rows(json.loads(text)), start=1))
        objects = []
        for row, line in lines:
            objects.append((row, json.loads(line)))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}, row {row or getattr(error, 'lineno', 1)}: this is not valid JSON "
            f"({getattr(error, 'msg', error)}). Write one object on each line."
        ) from None
    return objects


def _json_rows(value: Any) -> list[Any]:
    """Find the rows in an array, in pandas' split or column layout, or inside a wrapper object."""
    if not isinstance(value, dict):
        return list(value)
    parts = list(value.values())
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        names = list(map(cell_text, value["columns"]))
        return [
            dict(zip(names, row, strict=True)) if isinstance(row, list) else row
            for row in value["data"]
        ]
    if parts and all(isinstance(part, dict) for part in parts):
        if all(map(str.isdigit, value)) and not all(map(str.isdigit, parts[0])):
            return parts
        if len(parts) > 1:
            index = dict.fromkeys(key for part in parts for key in part)
            return [{name: part.get(key) for name, part in value.items()} for key in index]
    tables = [
        part for part in parts if isinstance(part, list) and part and isinstance(part[0], dict)
    ]
    if len(tables) == 1:
        return tables[0]
    if len(parts) == 1 and isinstance(parts[0], dict):
        return _json_rows(parts[0])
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
    return re.match(rb"(?:[ \t]*(?:%[^\n]*)?\r?\n)*[ \t]*@relation\s", head, re.I) is not None


def arff_records(data: bytes, name: str) -> tuple[list[Record], set[str]]:
    """The header and rows of Weka's ARFF, and the columns that it declares as text."""
    names, texts, in_data = list[str](), set[str](), False
    records = [(0, names)]
    for row, line in enumerate(map(str.strip, data.decode().split("\n")), start=1):
        if not line or line.startswith("%"):
            continue
        if in_data and line.startswith("{"):
            raise InputError(f"{name}, row {row}: sparse ARFF is not read. Save it as CSV.")
        if in_data:
            quote = '"' if re.search(r'(^|,)\s*"', line) else "'"
            cells = next(
                csv.reader([line], quotechar=quote, escapechar="\\", skipinitialspace=True)
            )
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
