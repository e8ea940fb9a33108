"""A file's rows for a model that is already fitted."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._errors import InputError
from ._frames import FORMATS
from ._infer import date_column, number_column, sample_of
from ._table import Table
from .portable._cells import BLANKS, GAPS, PANDAS_GAPS, is_text, mask_gaps, to_cells
from .portable._column import Column
from .portable._description import Description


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


def typed_rows(table: Table, categorical: Collection[str], aside: Collection[str]) -> pd.DataFrame:
    """All columns but ``aside``, typed without regard to any model."""
    kept = [name for name in table.cells if name not in aside and name not in table.index]
    rows = replace(table, cells=dict(table.cells)).features(kept, categorical)
    for name, values in list(rows.items()):
        rows[name] = _without_gap_words(values)
    return rows


@dataclass(frozen=True)
class ColumnHint:
    """What a user's model shows of a column: whether it takes text, and the levels it learnt."""

    is_text: bool | None
    levels: Sequence[Any]


def column_readings(
    table: Table, name: str, hint: ColumnHint, *, is_code: bool
) -> tuple[list[pd.Series], InputError | None]:
    """Up to two ways in which a user's model may need the column, the likelier first.

    Such a model was most likely fitted on what pandas read: text as it is written, with a word such
    as NA for a gap. The error says why the column cannot be parsed, if that is one of the ways.
    """
    cells, levels = to_cells(table.cells[name]), [x for x in hint.levels if isinstance(x, str)]
    wants_text = bool(levels) or is_code if hint.is_text is None else hint.is_text
    is_number = hint.is_text is False or (bool(hint.levels) and not levels)
    written = None
    if is_text(cells) or wants_text:
        texts = cells.to_pandas() if is_text(cells) else pd.Series(table.texts(name, blanks=True))
        written = _without_gap_words(texts, levels)
        spellings = _known_spellings(written, levels)
        if levels and not is_number and (hint.is_text or spellings or written.isin(levels).any()):
            return [written.replace(spellings)], None
    if written is not None and hint.is_text:
        return _distinct([written, _without_gap_words(written.str.strip(BLANKS))]), None
    try:
        frame = replace(table, cells={name: table.cells[name]}).features([name])
    except InputError as error:
        return [] if written is None or is_number else [written], error
    parsed, layout = _without_gap_words(frame[name]), frame.attrs[FORMATS].get(name, {})
    if written is None:
        return [parsed], None
    if layout.get("kind") == "text":
        numbers = parsed if table.is_typed else _as_numbers(parsed)  # codes such as 04303
        return [numbers] if is_number else _distinct([written, numbers]), None
    if is_number:
        return [parsed], None
    if wants_text:
        return [written, parsed], None
    if not table.is_typed and (parsed.dtype.kind == "b" or _as_numbers(written) is not written):
        return [parsed], None  # pandas reads it so too
    # A model's own parser is likelier to misread these than to depend on their spelling.
    is_regional = layout.get("mark") == "," or layout.get("day_first")
    return [parsed, written] if is_regional else [written, parsed], None


def _without_gap_words(values: pd.Series, levels: Collection[str] = ()) -> pd.Series:
    is_text = pd.api.types.infer_dtype(values) in ("string", "categorical")
    return values.mask(values.isin(PANDAS_GAPS - set(levels))) if is_text else values


def _as_numbers(texts: pd.Series) -> pd.Series:
    """The same object if any cell is no number to pandas."""
    try:
        return pd.to_numeric(texts) if pd.api.types.infer_dtype(texts) == "string" else texts
    except (ValueError, TypeError):
        return texts


def _distinct(readings: list[pd.Series]) -> list[pd.Series]:
    first, second = readings
    return [first] if first.astype(object).equals(second.astype(object)) else readings


def _known_spellings(column: pd.Series, levels: Sequence[str]) -> dict[str, str]:
    """Map each value to the one level that differs only in spaces, Unicode form or case."""

    def key(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).split())

    alike, in_any_case = defaultdict(list), defaultdict(list)
    for level in levels:
        alike[key(level)].append(level)
        in_any_case[key(level).casefold()].append(level)
    unknown = set(column.dropna().unique()) - set(levels) if levels else set()
    found = {value: alike[key(value)] or in_any_case[key(value).casefold()] for value in unknown}
    return {value: matches[0] for value, matches in found.items() if len(matches) == 1}
