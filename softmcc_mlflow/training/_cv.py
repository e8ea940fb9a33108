"""Any scikit-learn splitter as a scheme."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_count
from ..metrics import Mask, Rows
from ..tracking import SplitNote
from ._splits import Scheme, Split, group_folds

_MOST_FOLDS = 10


def cv_scheme(cv: Any, X: pd.DataFrame, y: Mask, given: Any, groups: Rows, seed: int) -> Scheme:
    """``given`` are the user's groups, and ``groups`` those joined with rows that are equal."""
    splits = [Split(*map(_rows, pair)) for pair in _pairs(cv, X, y, given, groups, seed)]
    if not splits:
        raise InputError("cv gives no split. Pass a splitter, or a list of (train, validation).")
    for repeat, split in enumerate(splits):
        if max(own.max(initial=0) for own in split) >= len(y):
            raise InputError(
                f"Split {repeat} of cv has rows beyond the table's {len(y)}. Check it."
            )
        if len(np.intersect1d(split.train, split.validation)):
            raise InputError(
                f"Split {repeat} of cv validates on its training rows. Keep them apart."
            )
        for part, rows, least in (
            ("training", split.train, 2),
            ("validation", split.validation, 1),
        ):
            if min(y[rows].sum(), (~y[rows]).sum()) < least:
                raise InputError(
                    f"Split {repeat} of cv has {y[rows].sum()} positives among its {len(rows)} "
                    f"{part} rows, which need both classes. Use fewer or stratified folds."
                )
    is_ordered = len(splits) > 1 and all(s.train.max() < s.validation.min() for s in splits)
    notes = [
        SplitNote("time" if is_ordered else "cv", len(s.validation) / len(s.train)) for s in splits
    ]
    folds = _first_pass(splits)
    if is_ordered:
        return Scheme(splits, notes, folds, in_time_order=True)
    covers = sum(len(own.validation) for own in folds) == len(y) and len(folds) <= _MOST_FOLDS
    return Scheme(splits, notes, folds if covers else group_folds(y, groups, seed))


def _pairs(cv: Any, X: pd.DataFrame, y: Mask, given: Any, groups: Rows, seed: int) -> list[Any]:
    from sklearn.model_selection import StratifiedGroupKFold

    try:
        if hasattr(cv, "__index__"):
            folds = StratifiedGroupKFold(check_count("cv", cv, 2), shuffle=True, random_state=seed)
            return list(folds.split(X, y, groups))
        pairs = cv.split(X, y.astype(int), given) if hasattr(cv, "get_n_splits") else cv
        return [(train, validation) for train, validation in pairs]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cv cannot split the table: {error} Give a scikit-learn splitter, with groups if it "
            "needs them."
        ) from None


def _rows(given: Any) -> Rows:
    rows = np.asarray(given)
    return np.flatnonzero(rows) if rows.dtype == bool else np.unique(rows).astype(np.intp)


def _first_pass(splits: list[Split]) -> list[Split]:
    """Those that hold out no row a second time."""
    kept, held = [], np.zeros(0, dtype=np.intp)
    for split in splits:
        if not np.isin(split.validation, held).any():
            kept.append(split)
            held = np.concatenate((held, split.validation))
    return kept
