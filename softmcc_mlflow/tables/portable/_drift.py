"""Signs that a column does not hold what it held in training."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._column import GAP, UNKNOWN, Column, as_numbers

# In widths of the training range: how far out most values may lie, and how far any one.
_FOR_MOST, _FOR_DATES, _FOR_ANY = 0.5, 2.0, 100.0
_RARE, _A_BATCH = 0.2, 20


def drift(column: Column, values: NDArray[Any]) -> str | None:
    """Words for it, from what ``column.read`` gave."""
    if column.kind in ("prose", "other") or not len(values):
        return None
    is_gap = values == GAP if column.kind == "category" else np.isnan(values := as_numbers(values))
    present, where = values[~is_gap], f"Column {column.name!r}"
    if len(values) >= _A_BATCH and is_gap.mean() > 0.9 and column.gap_share < _RARE:
        return f"{where} is empty in {is_gap.mean():.0%} of the rows, and seldom was in training."
    if not len(present):
        return None
    if column.kind == "category":
        share = (present == UNKNOWN).mean()
        if share <= 0.5 or column.unknown_share >= _RARE:
            return None
        return (
            f"{where} has values that were unknown in training in {share:.0%} of its filled rows. "
            "Check their spelling, and that it is the right column."
        )
    if not column.span:
        return None
    low, high = column.span
    beyond = np.maximum(low - present, present - high) / (high - low or max(abs(high), 1.0))
    far = beyond > (_FOR_DATES if column.kind == "date" else _FOR_MOST)
    if far.mean() <= 0.5 and beyond.max() <= _FOR_ANY:
        return None

    def shown(value: float) -> str:
        is_date = column.kind == "date"
        return str(np.datetime64(int(value), "s"))[:10] if is_date else f"{value:.4g}"

    return (
        f"{where} has {far.sum():,} of {len(present):,} values far outside the training range of "
        f"{shown(low)} to {shown(high)}, such as {shown(present[beyond.argmax()])}. Check its unit."
    )
