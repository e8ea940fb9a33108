"""Columns that should not be features."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import warn
from ..metrics import Mask
from ..tables import MANY_LEVELS, Description


def warn_of_suspects(
    features: pd.DataFrame, description: Description, y: Mask, *, at_random: bool
) -> None:
    """Of columns that look like an id or a copy of the target, or that tell the time."""
    dates = [column.name for column in description.columns if column.kind == "date"]
    if dates and at_random:
        warn(
            f"The splits are random, but the table has dates. If the model is to score later rows, "
            f"split by time: --time {dates[0]} (time={dates[0]!r}).",
            "splits",
        )
    for described in description.columns:
        name, kind, column = described.name, described.kind, features[described.name]
        if kind == "number":
            column = pd.Series(described.read(column))
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        distinct = codes.max() + 1
        if _gives_away(column, kind, codes, y):
            warn(
                f"Column {name!r} looks like a copy of the target: by itself it tells the classes "
                "apart. Drop it unless it is known at prediction time.",
                "leak",
            )
        elif _is_id(str(name), column, kind, distinct):
            warn(
                f"Column {name!r} looks like an id ({distinct:,} distinct values). "
                "Drop it, or group by it.",
                "leak",
            )


def _gives_away(column: pd.Series, kind: str, codes: Any, y: Mask) -> bool:
    positives, rows = np.bincount(codes, y), np.bincount(codes)
    rarer = min(y.sum(), (~y).sum())
    if (
        len(rows) <= max(2, rarer / 2)
        and np.minimum(positives, rows - positives).sum() <= 0.02 * rarer
    ):
        return True
    if kind != "number":
        return False
    values = column.astype(float).fillna(-np.inf).to_numpy()
    return bool(values[y].min() > values[~y].max() or values[y].max() < values[~y].min())


def _is_id(name: str, column: pd.Series, kind: str, distinct: int) -> bool:
    words = "".join(f" {c}" if c.isupper() and not name.isupper() else c for c in name)
    last = words.replace("_", " ").lower().split()[-1:]
    if (last in (["id"], ["uuid"], ["guid"]) or name.endswith("ID")) and distinct > MANY_LEVELS:
        return True
    if distinct < max(20, 0.98 * len(column)):
        return False
    if kind != "number":
        return kind == "category"
    values = column.dropna().astype(float)
    counts_up = values.is_monotonic_increasing or values.max() - values.min() < 2 * len(values)
    return bool((values % 1 == 0).all() and counts_up)
