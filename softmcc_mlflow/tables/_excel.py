"""A workbook's sheet as records."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from .._errors import InputError, listing, unknown
from ._records import Record, cell_text
from ._source import check_size

_SNIFFED = 200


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
            f"{name} is not a readable Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _rows(sheet: Any) -> Iterator[Record]:
    sheet.reset_dimensions()  # the stated size is often wrong, and would cut rows off
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, [cell_text(value) for value in values]
