"""Checks a user's frame, and fits a description to its columns."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from .._errors import InputError, listing, warn
from ._infer import FormatHints, MixedColumn, infer, is_numeral, sample_of
from .portable._cells import (
    BLANKS,
    Cells,
    Unreadable,
    distinct,
    is_number,
    is_text,
    level_key,
    text_of,
    to_cells,
)
from .portable._column import GAP, UNKNOWN, Column, Kind, as_numbers
from .portable._description import INDEX_NAME, Description
from .portable._restore import RESTORED_OBJECTS

# Under this key, DataFrame.attrs records how each column was written in the frame's file.
FORMATS = "softmcc.columns"
MANY_LEVELS = 50
_MAX_LEVELS = 10_000
_OBJECT_KINDS: dict[str, Kind] = {"decimal": "number", "timedelta": "duration", "time": "duration"}
_OBJECT_KINDS |= dict.fromkeys(("date", "datetime", "datetime64", "period"), "date")


class Formats(dict[str, dict[str, Any]]):
    """Never changed, so never copied: pandas deep-copies ``attrs`` for each column it hands out."""

    def __deepcopy__(self, memo: Any) -> Formats:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # a pickled frame opens without this package


def as_frame(X: Any) -> pd.DataFrame:
    """The features as a frame with a plain index; an array keeps numbers for column names."""
    if hasattr(X, "toarray"):
        raise InputError("X is a sparse matrix. Pass a DataFrame, or X.toarray().")
    frame = X.to_pandas() if hasattr(X, "to_pandas") else X
    if not isinstance(frame, pd.DataFrame):
        if np.ndim(X) != 2:
            raise InputError(f"X has shape {np.shape(X)}. Give a table of rows × features.")
        frame = pd.DataFrame(X)
    if not frame.shape[1]:
        raise InputError("There is no feature column. Keep at least one beside the target.")
    if frame.columns.has_duplicates or {type(name) for name in frame.columns} not in ({int}, {str}):
        names = [name if type(name) is int else str(name) for name in frame.columns]
        if len(set(names)) < len(names) or len({type(name) for name in names}) > 1:
            raise InputError(
                f"The columns of X ({listing(map(repr, frame.columns))}) repeat a name or mix text "
                "and numbers. Give each its own text name."
            )
        frame = frame.set_axis(names, axis=1)
    return frame.reset_index(drop=True).infer_objects()


def is_saved_index(name: Any, cells: Any) -> bool:
    """Whether it holds row numbers that pandas saved, or that ``reset_index`` made a column."""
    if name in ("index", "level_0"):
        values = distinct(to_cells(cells))[1]
        return len(values) == len(cells) and all((text_of(v) or "").isdigit() for v in values)
    return isinstance(name, str) and INDEX_NAME.fullmatch(name) is not None


def describe(frame: pd.DataFrame) -> Description:
    """Describe the frame for the built-in encoder, parsing text that spells numbers or dates."""
    columns, formats = [], frame.attrs.get(FORMATS, {})
    for name, given in frame.items():
        if is_saved_index(name, given) and frame.shape[1] > 1:
            warn(f"Column {name!r} is a saved index, and is not used as a feature.", "columns")
            continue
        column = _declared(name, given, formats)
        is_declared = column.dtype in ("category", "ordered") or "kind" in formats.get(name, ())
        if column.kind in ("category", "prose") and not is_declared:
            column = _parsed_from_text(column, to_cells(given, for_numbers=True))
        columns.append(_observed(column, given, as_given=False))
    return Description(tuple(columns))


def describe_as_given(frame: pd.DataFrame) -> Description:
    """Describe the frame for a candidate that reads it itself: every column keeps its type."""
    formats = frame.attrs.get(FORMATS, {})
    columns = ((_declared(name, given, formats), given) for name, given in frame.items())
    return Description(tuple(_observed(*pair, as_given=True) for pair in columns))


def _declared(name: Any, given: pd.Series, formats: dict[str, dict[str, Any]]) -> Column:
    """Describe a column from its dtype, and from how its file spelled it."""
    dtype, inferred = str(given.dtype), pd.api.types.infer_dtype(given.dropna().head(1000))
    kind: Kind = "category"
    if isinstance(given.dtype, pd.CategoricalDtype):
        dtype = "ordered" if given.dtype.ordered else "category"
    elif _is_compound(given, inferred):
        raise InputError(
            f"Column {name!r} holds lists, complex numbers or the like. Flatten or drop it."
        )
    elif given.dtype == object and inferred in _OBJECT_KINDS:
        kind = _OBJECT_KINDS[inferred]
    elif is_number(cells := to_cells(given)) or cells.null_count == len(cells):
        kind = "flag" if cells.type == pa.bool_() else "number"
    elif not is_text(cells):
        is_date = pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type)
        kind = "date" if is_date else "duration"
    elif len(set(sample := sample_of(cells))) > MANY_LEVELS:
        words = np.median([len(re.findall(r"\w\w+", text)) for text in sample])
        kind = "prose" if words >= 4 else "category"
    written = {k: v for k, v in formats.get(name, {}).items() if k != "kind"}
    column = Column(name, kind, dtype=dtype, **written)
    return replace(column, gaps=tuple(column.gaps))


def _is_compound(given: pd.Series, inferred: str) -> bool:
    if isinstance(given.dtype, pd.ArrowDtype):
        return bool(pa.types.is_nested(given.dtype.pyarrow_dtype))
    if given.dtype == object and inferred.startswith("mixed"):
        return bool(given.map(lambda cell: isinstance(cell, (list, dict, set, np.ndarray))).any())
    return inferred == "complex"


def _parsed_from_text(column: Column, texts: Cells) -> Column:
    sample = sample_of(texts)
    if any(re.fullmatch(r"0\d+", text) for text in sample) and all(map(str.isdigit, sample)):
        return column  # leading zeros mark codes, not numbers
    try:
        found = infer(column.name, texts, FormatHints())
    except MixedColumn as error:
        if len(set(filter(is_numeral, sample))) > MANY_LEVELS or not any(map(is_numeral, sample)):
            warn(
                f"Column {column.name!r} is read as categories, because in row {error.row}, "
                f"{error} If that is a mistake, correct or clear the cell.",
                "columns",
            )
        return column
    except Unreadable as error:
        problem = str(error).partition(". Say")[0]
        warn(
            f"Column {column.name!r} is read as categories, because in row {error.row}, {problem}. "
            "Convert it with pandas, or read the file with read_table.",
            "columns",
        )
        return column
    if found is None or (found[1].dtype.kind == "f" and np.isinf(found[1]).any()):
        return column
    if found[0].kind == "number" and sample:
        warn(
            f"Column {column.name!r} is text that spells numbers, and is read as numbers. "
            "To keep it as categories, give it the dtype 'category'.",
            "columns",
        )
    return found[0]


def _observed(column: Column, given: pd.Series, *, as_given: bool) -> Column:
    """Add the levels or the range that the column holds to its description."""
    if column.kind == "prose":
        return column if given.hasnans else replace(column, gap_level="")
    if as_given and given.dtype == object:
        objects = pd.api.types.infer_dtype(given)
        column = replace(column, objects=objects if objects in RESTORED_OBJECTS else None)
    if column.kind == "category":
        column = _with_levels(column, given, as_given)
        if column.kind != "category":
            return column
    try:
        values = as_numbers(column.read(given))
    except Unreadable as error:
        problem = str(error).replace("it is infinite.", f"is infinite at row {error.row}.")
        if problem == str(error):
            problem = f"cannot be read at row {error.row}: {error}"
        raise InputError(f"Column {column.name!r} {problem}") from None
    if column.kind == "category":
        gaps, unknown = (float((values == code).mean()) for code in (GAP, UNKNOWN))
        return replace(column, gap_share=gaps, unknown_share=unknown)
    present = values[~np.isnan(values)]
    span = (float(present.min()), float(present.max())) if len(present) else ()
    return replace(column, span=span, gap_share=1 - len(present) / len(values))


def _with_levels(column: Column, given: pd.Series, as_given: bool) -> Column:
    """Add the levels. Among many, those that occur once (such as names) are not stored."""
    if as_given and column.dtype in ("category", "ordered"):
        declared = given.dtype.categories.tolist()
        if (
            isinstance(kind := given.dtype.categories.dtype, pd.IntervalDtype)
            and kind.subtype.kind in "if"
        ):
            return replace(column, levels=tuple(map(str, declared)), objects="interval")
        fits_json = all(isinstance(level, (str, int, float)) for level in declared)
        return (
            replace(column, levels=tuple(declared)) if fits_json else replace(column, kind="other")
        )
    codes, values = distinct(to_cells(given))
    keys, counts = [level_key(value) for value in values], np.bincount(codes).tolist()
    frequency: Counter[str | None] = Counter()
    for key, count in zip(keys, counts, strict=True):
        frequency[key] += count
    kept = sorted(
        (
            key
            for key in frequency
            if key is not None and (frequency[key] > 1 or len(frequency) <= MANY_LEVELS)
        ),
        key=lambda key: (-frequency[key], key),
    )[:_MAX_LEVELS]
    if not as_given:
        _warn_of_merges(column.name, values, keys)
        return replace(column, levels=tuple(sorted(kept)))
    if pd.api.types.infer_dtype(given) not in ("string", "empty"):
        return replace(column, kind="other")
    wanted = set(kept)
    pairs = [(value, key) for value, key in zip(values, keys, strict=True) if value is not None]
    levels = sorted(value for value, key in pairs if key in wanted or key != value)
    if len(levels) > _MAX_LEVELS:
        return replace(column, kind="prose")
    as_gaps = [value for value, key in zip(values, keys, strict=True) if key is None]
    return replace(
        column, levels=tuple(levels), gap_level=as_gaps[0] if len(as_gaps) == 1 else None
    )


def _warn_of_merges(name: Any, values: list[Any], keys: list[str | None]) -> None:
    seen: dict[str | None, str] = {}
    for value, key in zip(values, keys, strict=True):
        text = (text_of(value) or "").strip(BLANKS)
        other = seen.setdefault(key, text)
        if other.lower() != text.lower() and text.isascii():
            both = " and ".join(repr(level) if level else "blank" for level in (other, text))
            warn(
                f"In column {name!r}, {both} are one level to the model, because pandas.read_csv "
                "cannot tell them apart. Rename one if they mean different things.",
                "columns",
            )
            return


def compact_dates(numbers: Any) -> NDArray[np.float64] | None:
    """Seconds since 1970, if every number is a date such as 20240703."""
    x = np.asarray(numbers, dtype=float)
    if not len(x) or x.min() < 19_000_101 or x.max() > 21_991_231 or (x % 1).any():
        return None
    days, codes = np.unique(x.astype(np.int64), return_inverse=True)
    dates = pd.to_datetime(days.astype(str), format="%Y%m%d", errors="coerce")
    return None if dates.hasnans else as_numbers(np.asarray(dates, "datetime64[us]"))[codes]


def read_times(given: pd.Series) -> tuple[NDArray[np.float64], bool]:
    """Dates as seconds since 1970, or plain numbers; and whether they are dates."""
    name = "time" if given.name is None else given.name
    if isinstance(given.dtype, pd.CategoricalDtype):
        given = given.astype(given.dtype.categories.dtype)
    column, where = _declared(name, given.infer_objects(), {}), f"The time column {name!r}"
    try:
        if column.kind in ("category", "prose"):
            found = infer(name, to_cells(given), FormatHints())
            column = column if found is None else found[0]
        if column.kind not in ("date", "number", "duration"):
            raise InputError(
                f"{where} holds neither dates nor numbers. Convert it, or name another."
            )
        values = as_numbers(replace(column, dtype=None).read(given))
    except Unreadable as error:
        raise InputError(f"{where}, row {error.row}: {error}") from None
    if np.isnan(values).any():
        raise InputError(
            f"{where} is missing at row {np.isnan(values).argmax()}. Fill it in or drop the row."
        )
    return values, column.kind == "date"
