"""A column in the very type and spelling that a candidate was fitted on."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cells import BLANKS, GAPS, distinct, plain, text_of
from ._column import GAP, UNKNOWN, Column
from ._levels import level_key


def restored(column: Column, given: pd.Series, values: NDArray[Any]) -> pd.Series:
    """``values`` are what ``column.read`` made of ``given``."""
    if column.kind == "category":
        return _levels(column, given)
    is_text = column.kind != "prose" and pd.api.types.infer_dtype(given) == "string"
    if str(given.dtype) == column.dtype and not is_text:
        return given
    found = pd.Series(np.where(values == "", np.nan, values) if column.kind == "prose" else values)
    if column.kind == "date" and "," in (column.dtype or ""):  # its type names a time zone
        found = found.dt.tz_localize("UTC")
    with suppress(TypeError, ValueError):
        cast = found.astype(column.dtype or found.dtype)
        # A fraction or a gap does not fit a type of whole numbers, and stays as it is.
        if values.dtype.kind != "f" or cast.astype(float).equals(found):
            return cast
    return found


def _levels(column: Column, given: pd.Series) -> pd.Series:
    codes, values = distinct(plain(given))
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
        place = {own: code for code, own in enumerate(column.levels)}
        kind = pd.CategoricalDtype(list(column.levels), ordered=column.dtype == "ordered")
        places = np.array([place.get(own, -1) for own in found], dtype=np.intp)
        return pd.Series(pd.Categorical.from_codes(places[codes], dtype=kind))
    texts = pd.Series(np.array(found, dtype=object)[codes], dtype=object)
    with suppress(TypeError):
        return texts.astype(column.dtype or object)
    return texts
