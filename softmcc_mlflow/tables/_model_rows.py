"""A file's rows for a model that is already fitted."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ._infer import date_column, number_column, sample_of
from ._table import Table
from .portable._cells import GAPS, PANDAS_GAPS, is_text, mask_gaps, to_cells
from .portable._column import Column
from .portable._description import Description, find_columns


@dataclass(frozen=True)
class LabelledFile:
    """Validation rows that are not parsed yet, because each model decides how to read them."""

    table: Table
    target: str
    categorical: Sequence[str] = ()


def described_rows(table: Table, description: Description) -> pd.DataFrame:
    """The raw cells, for the model's own description to parse.

    The file's format decides only where the user gave an option, or the model never saw the column
    as text.
    """
    found, columns = description.locate(table.cells), {}
    for column in description.columns:
        if (name := found.get(column.name)) is None:
            continue
        cells = to_cells(table.cells[name])
        if column.kind == "prose" and column.gaps and is_text(cells):
            cells = mask_gaps(cells, GAPS | set(column.gaps))
        with table.locating_errors(name):
            in_file = _with_file_format(column, table, name) if is_text(cells) else column
            columns[name] = (
                pd.arrays.ArrowExtensionArray(cells) if in_file == column else in_file.read(cells)
            )
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)), copy=False)


def _with_file_format(column: Column, table: Table, name: str) -> Column:
    cells, hints = to_cells(table.cells[name]), table.hints
    if column.kind == "number" and (hints.decimal or column.mark is None):
        return replace(column, mark=number_column(name, cells, sample_of(cells), hints).mark)
    if column.kind == "date" and (hints.day_first is not None or column.day_first is None):
        return replace(
            column, day_first=date_column(name, cells, sample_of(cells), hints).day_first
        )
    return column


def typed_rows(
    table: Table,
    wanted: Sequence[Any] | None,
    texts: Mapping[Any, set[Any]],
    aside: Collection[str],
) -> pd.DataFrame:
    """Rows for a model with no description: the ``wanted`` columns, else all but ``aside``.

    Such a model was most likely fitted on what pandas read, so a word such as NA is a gap, unless
    it is among the levels that ``texts`` has for that column.
    """
    if wanted is None:
        kept = [name for name in table.cells if name not in aside and name not in table.index]
    else:
        kept = list(find_columns(wanted, table.cells).values())
    levels = {name: texts[known] for known, name in find_columns(texts, table.cells).items()}
    rows = replace(table, cells=dict(table.cells)).features(kept, set(levels))
    for name, values in list(rows.items()):
        if pd.api.types.infer_dtype(values) in ("string", "categorical"):
            rows[name] = values.mask(values.isin(PANDAS_GAPS - levels.get(name, set())))
        if levels.get(name) and pd.api.types.infer_dtype(values) == "string":
            rows[name] = rows[name].replace(_known_spellings(values, levels[name]))
    return rows


def _known_spellings(column: pd.Series, levels: set[Any]) -> dict[str, str]:
    """Map each value to the one level from which it differs only in spaces or Unicode form."""

    def key(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).split())

    alike = defaultdict(list)
    for level in (level for level in levels if isinstance(level, str)):
        alike[key(level)].append(level)
    found = {value: alike[key(value)] for value in set(column.dropna().unique()) - levels}
    return {value: matches[0] for value, matches in found.items() if len(matches) == 1}
