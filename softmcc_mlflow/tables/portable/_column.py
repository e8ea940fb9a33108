"""One column's description, and how its cells are read. No cell's value depends on another's."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ._cells import (
    BLANKS,
    GAPS,
    PANDAS_GAPS,
    Cells,
    Unreadable,
    distinct,
    floats,
    is_number,
    is_text,
    level_key,
    text_of,
    to_cells,
    trimmed,
)
from ._dates import read_dates, read_durations, to_datetimes
from ._numbers import ambiguity, decimal_mark, first_ambiguous_row, read_numbers

# A column of kind "other" is handed on untouched, to a candidate that reads the table itself.
Kind = Literal["number", "flag", "date", "duration", "category", "prose", "other"]
GAP, UNKNOWN = -1, -2
_TRUTH = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0}
_DAY_MS = 86_400_000
# These are distances beyond the training range, in widths of that range. A warning needs most
# values to be far out, or any one to be extreme.
_FAR, _FAR_FOR_DATES, _EXTREME = 0.5, 2.0, 100.0
_RARE, _MIN_ROWS, _MORE_UNKNOWN = 0.2, 20, 0.1


@dataclass(frozen=True)
class Column:
    name: str | int
    kind: Kind
    # These say how its text is written. ``header`` is pandas' name for it, where that differs.
    header: str | int | None = None
    mark: str | None = None
    day_first: bool | None = None
    last_year: int = 2049
    gaps: tuple[str, ...] = ()
    # These give its dtype in training, and the type of its objects or levels if not text.
    dtype: str | None = None
    objects: str | None = None
    # These say what it held. ``gap_level`` is a level, such as "NA", that pandas reads as a gap.
    levels: tuple[Any, ...] = ()
    gap_level: str | None = None
    span: tuple[float, ...] = ()
    gap_share: float = 0.0
    unknown_share: float = 0.0

    def read(self, column: Any) -> NDArray[Any]:
        """Floats, times, codes into ``levels`` or texts, depending on the column's kind."""
        if self.kind in ("number", "flag") and _is_numpy_number(getattr(column, "dtype", None)):
            # A wide table would spend most of its time on the way through Arrow.
            return self._checked(np.asarray(column.values, dtype=np.float64))
        cells = to_cells(column, for_numbers=self.kind == "number")
        if self.kind == "category":
            codes, values = distinct(cells)
            return np.array([self.code_of(value) for value in values], dtype=np.int32)[codes]
        if self.kind == "prose":
            codes, values = distinct(cells)
            texts = [text_of(value) or "" for value in values]
            found = ["" if text.strip(BLANKS) in PANDAS_GAPS else text for text in texts]
            return np.array(found, dtype=object)[codes]
        if cells.null_count == len(cells) or is_text(cells):
            texts = (
                cells if is_text(cells) else pa.chunked_array([pa.nulls(len(cells), pa.string())])
            )
            self._check_mark(texts)
            parsed, invalid = self.parse(texts)
            if invalid:
                text, row = min(invalid.items(), key=lambda stray: stray[1])
                raise Unreadable(row, f"{text!r} is not a {self.kind}. Correct or clear the cell.")
        else:
            parsed = self._read_typed(cells)
        return self._checked(parsed)

    def _checked(self, parsed: NDArray[Any]) -> NDArray[Any]:
        if parsed.dtype.kind == "f" and np.isinf(parsed).any():
            raise Unreadable(np.isinf(parsed).argmax(), "it is infinite. Cap or clear it.")
        # Text has more digits than the single precision that the model was fitted on.
        return parsed.astype(np.float32).astype(float) if self.dtype == "float32" else parsed

    def parse(self, texts: Cells) -> tuple[NDArray[Any], dict[str, int]]:
        """Parse a column of text into values, and give the first row of each text that has none."""
        gaps = GAPS | set(self.gaps)
        if self.kind == "number":
            return read_numbers(texts, self.mark, gaps)
        if self.kind == "date":
            return read_dates(texts, self.day_first, self.last_year, gaps)
        if self.kind == "duration":
            return read_durations(texts, gaps)
        codes, values = distinct(trimmed(texts))
        words = [(level_key(value) or "").lower() for value in values]
        invalid = [code for code, word in enumerate(words) if word not in {*_TRUTH, *gaps}]
        found = np.array([_TRUTH.get(word, np.nan) for word in words])[codes]
        return found, {values[code]: int((codes == code).argmax()) for code in invalid[:9]}

    def code_of(self, value: Any) -> int:
        key = level_key(value)
        return GAP if key is None else self._codes.get(key, UNKNOWN)

    @cached_property
    def _codes(self) -> dict[str | None, int]:
        keys = [level_key(level) for level in self.levels]
        exact = {key: code for code, key in reversed(list(enumerate(keys)))}
        # In a column that has a blank, pandas rounds a long numeric code to a float.
        long = [key for key in exact if key and len(key) > 15 and key.isascii() and key.isdigit()]
        rounded = Counter(level_key(float(key)) for key in long)
        alone = (key for key in long if rounded[level_key(float(key))] == 1)
        return {level_key(float(key)): exact[key] for key in alone} | exact

    def _check_mark(self, texts: Cells) -> None:
        """Refuse 1.234 where other cells show that the decimal mark is not the fitted one."""
        other = "." if self.mark == "," else ","
        if self.kind == "number":
            with_other = texts.filter(pc.match_substring(texts, other)).slice(0, 2000).to_pylist()
            if (
                decimal_mark(with_other) == other
                and (row := first_ambiguous_row(texts)) is not None
            ):
                raise ambiguity(row, texts[row].as_py())

    def _read_typed(self, cells: Cells) -> NDArray[Any]:
        kind = cells.type
        if self.kind in ("number", "flag") and is_number(cells):
            return floats(cells)
        if self.kind == "date" and (pa.types.is_timestamp(kind) or pa.types.is_date(kind)):
            return to_datetimes(cells)
        if self.kind == "duration" and (pa.types.is_duration(kind) or pa.types.is_time(kind)):
            if pa.types.is_time(kind):
                cells = cells.cast(pa.time64("us"), safe=False).cast(pa.int64())
            return np.asarray(cells.cast(pa.duration("us"), safe=False).to_numpy())
        wrong = cells.is_valid().to_numpy()
        if self.kind == "date" and is_number(cells):
            # pandas and JavaScript write dates to JSON as milliseconds since 1970.
            ms = floats(cells)
            wrong &= ~((abs(ms) < 1e13) & ((abs(ms) > 1e10) | (ms % _DAY_MS == 0)))
            if not wrong.any():
                return np.asarray(pd.to_datetime(ms, unit="ms"), dtype="datetime64[us]")
        like = {"date": ", like 2024-01-31 10:30", "duration": ", like 1 days 02:30:00"}
        raise Unreadable(
            wrong.argmax(),
            f"{text_of(cells[int(wrong.argmax())].as_py())} is not a {self.kind}. Give it as in "
            f"training{like.get(self.kind, '')}.",
        )


def _is_numpy_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf" and dtype.itemsize <= 8


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    """Dates as seconds since 1970, and durations as seconds. Other values stay as they are."""
    if values.dtype.kind not in "Mm":
        return values
    return np.where(np.isnat(values), np.nan, values.view(np.int64) / 1e6)


def _unknown_levels(column: Column, given: Any, present: NDArray[Any]) -> str | None:
    known = {(level_key(level) or "").casefold(): level for level in column.levels}
    unknown = [v for v in distinct(to_cells(given))[1] if column.code_of(v) == UNKNOWN]
    for value in unknown:
        if (level := known.get((level_key(value) or "").casefold())) is not None:
            return (
                f"Column {column.name!r} has {value!r}, which the model does not take for its "
                f"{level!r}, as they differ in letter case. Spell it as in training."
            )
    # The levels that were too rare to keep show how many unknown ones are usual.
    share, usual = (present == UNKNOWN).mean(), column.unknown_share
    if share <= usual + _MORE_UNKNOWN + 3 * np.sqrt(usual * (1 - usual) / len(present)):
        return None
    return (
        f"Column {column.name!r} has values that were unknown in training in {share:.0%} of its "
        f"filled rows, such as {unknown[0]!r}. Check their spelling, and that it is the right "
        "column."
    )


def drift_warning(column: Column, given: Any, values: NDArray[Any]) -> str | None:
    """A warning if ``given``, which ``column.read`` made ``values`` of, is unlike training."""
    if column.kind in ("prose", "other") or not len(values):
        return None
    values = as_numbers(values)
    if column.span and column.span[0] <= values.min() and values.max() <= column.span[1]:
        return None
    is_gap = values == GAP if column.kind == "category" else np.isnan(values)
    present, where = values[~is_gap], f"Column {column.name!r}"
    if len(values) >= _MIN_ROWS and is_gap.mean() > 0.9 and column.gap_share < _RARE:
        return f"{where} is empty in {is_gap.mean():.0%} of the rows, and seldom was in training."
    if not len(present):
        return None
    if column.kind == "category":
        return _unknown_levels(column, given, present) if (present == UNKNOWN).any() else None
    if not column.span:
        return None
    low, high = column.span
    beyond = np.maximum(low - present, present - high) / (high - low or max(abs(high), 1.0))
    far = beyond > (_FAR_FOR_DATES if column.kind == "date" else _FAR)
    if far.mean() <= 0.5 and beyond.max() <= _EXTREME:
        return None

    def shown(value: float) -> str:
        is_date = column.kind == "date"
        return str(np.datetime64(int(value), "s"))[:10] if is_date else f"{value:.4g}"

    return (
        f"{where} has {far.sum():,} of {len(present):,} values far outside the training range of "
        f"{shown(low)} to {shown(high)}, such as {shown(present[beyond.argmax()])}. Check its unit."
    )
