"""Gives a column the exact type and spelling that a candidate was fitted on."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cells import BLANKS, GAPS, distinct, level_key, text_of, to_cells
from ._column import GAP, UNKNOWN, Column

_OBJECTS: dict[str, Callable[[Any], Any]] = {
    "boolean": bool,
    "decimal": lambda number: Decimal(repr(float(number))),
    "date": lambda moment: moment.date(),
    "time": lambda span: (pd.Timestamp(0) + span).time(),
}
RESTORED_OBJECTS = frozenset(_OBJECTS)


def restored(column: Column, given: pd.Series, values: NDArray[Any]) -> pd.Series:
    """Cast ``values``, which ``column.read`` made of ``given``, back to the training type."""
    if column.kind == "category":
        return _levels(column, given)
    inferred = pd.api.types.infer_dtype(given)
    if column.objects:
        make = None if inferred == column.objects else _OBJECTS[column.objects]
        cells = given if make is None else pd.Series(values)
        return pd.Series(
            [None if pd.isna(cell) else make(cell) if make else cell for cell in cells],
            dtype=object,
        )
    if column.kind == "prose":
        values = values if column.gap_level == "" else np.where(values == "", np.nan, values)
    elif str(given.dtype) == column.dtype and inferred != "string":
        return given
    found = pd.Series(values)
    if column.kind == "date" and "," in (column.dtype or ""):  # its type names a time zone
        found = found.dt.tz_localize("UTC")
    with suppress(TypeError, ValueError):
        cast = found.astype(column.dtype or found.dtype)
        # A fraction or a gap does not fit a type of whole numbers, and stays as it is.
        if values.dtype.kind != "f" or cast.astype(float).equals(found):
            return cast
    return found


def _levels(column: Column, given: pd.Series) -> pd.Series:
    codes, values = distinct(to_cells(given))
    exact = {level for level in column.levels if isinstance(level, str)}

    def level(value: Any) -> Any:
        if isinstance(value, str) and value in exact:
            return value
        code = column.code_of(value)
        if code == GAP:
            return np.nan if column.gap_level is None else column.gap_level
        if code != UNKNOWN:
            return column.levels[code]
        text = (text_of(value) or "").strip(BLANKS) if isinstance(value, str) else level_key(value)
        return np.nan if column.gaps and str(text).lower() in GAPS else text

    found = [level(value) for value in values]
    if column.dtype in ("category", "ordered"):
        place = {name: code for code, name in enumerate(column.levels)}
        kind = pd.CategoricalDtype(list(column.levels), ordered=column.dtype == "ordered")
        places = np.array([place.get(name, -1) for name in found], dtype=np.intp)
        if column.objects:
            kind = pd.CategoricalDtype(list(map(_interval, column.levels)), kind.ordered)
        return pd.Series(pd.Categorical.from_codes(places[codes], dtype=kind))
    texts = pd.Series(np.array(found, dtype=object)[codes], dtype=object)
    with suppress(TypeError):
        return texts.astype(column.dtype or object)
    return texts


def _interval(text: str) -> Any:
    ends = (float(end) if set(end) & set(".en") else int(end) for end in text[1:-1].split(", "))
    closed: Any = {"(]": "right", "[)": "left", "[]": "both", "()": "neither"}[text[0] + text[-1]]
    return pd.Interval(next(ends), next(ends), closed)
