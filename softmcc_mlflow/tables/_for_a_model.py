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
from .portable._cells import GAPS, PANDAS_GAPS, is_text, plain, without
from .portable._column import Column
from .portable._description import Description, find_columns


@dataclass(frozen=True)
class LabelledFile:
    """Validation rows that wait for the model which will say how to read them."""

    table: Table
    target: str
    categorical: Sequence[str] = ()


def described_rows(table: Table, description: Description) -> pd.DataFrame:
    """The cells as they are, for the model's own description to read.

    Only where an option overrules it, or it never saw the column as text, does the file decide.
    """
    found, columns = description.locate(table.cells), {}
    for column in description.columns:
        if (name := found.get(column.name)) is None:
            continue
        cells = plain(table.cells[name])
        if column.kind == "prose" and column.gaps and is_text(cells):
            cells = without(cells, GAPS | set(column.gaps))
        with table.naming_the_row(name):
            own = _as_the_file_writes(column, table, name) if is_text(cells) else column
            columns[name] = (
                pd.arrays.ArrowExtensionArray(cells) if own == column else own.read(cells)
            )
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)), copy=False)


def _as_the_file_writes(column: Column, table: Table, name: str) -> Column:
    cells, habits = plain(table.cells[name]), table.habits
    if column.kind == "number" and (habits.decimal or column.mark is None):
        return replace(column, mark=number_column(name, cells, sample_of(cells), habits).mark)
    if column.kind == "date" and (habits.day_first is not None or column.day_first is None):
        return replace(
            column, day_first=date_column(name, cells, sample_of(cells), habits).day_first
        )
    return column


def typed_rows(
    table: Table,
    wanted: Sequence[Any] | None,
    texts: Mapping[Any, set[Any]],
    aside: Collection[str],
) -> pd.DataFrame:
    """For a model with no description: the columns that it names, else all not set aside.

    It was most likely fitted on what pandas read, so a word such as NA is a gap, unless it is among
    the levels that ``texts`` has for that column.
    """
    if wanted is None:
        kept = [name for name in table.cells if name not in aside and name not in table.index]
    else:
        kept = list(find_columns(wanted, table.cells).values())
    levels = {name: texts[known] for known, name in find_columns(texts, table.cells).items()}
    rows = replace(table, cells=dict(table.cells)).features(kept, set(levels))
    for name, own in list(rows.items()):
        if pd.api.types.infer_dtype(own) in ("string", "categorical"):
            rows[name] = own.mask(own.isin(PANDAS_GAPS - levels.get(name, set())))
        if levels.get(name) and pd.api.types.infer_dtype(own) == "string":
            rows[name] = rows[name].replace(_known_spellings(own, levels[name]))
    return rows


def _known_spellings(column: pd.Series, levels: set[Any]) -> dict[str, str]:
    """For values that differ from one level only in spaces or in how accents are encoded."""

    def key(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).split())

    alike = defaultdict(list)
    for level in (own for own in levels if isinstance(own, str)):
        alike[key(level)].append(level)
    found = {value: alike[key(value)] for value in set(column.dropna().unique()) - levels}
    return {value: own[0] for value, own in found.items() if len(own) == 1}
