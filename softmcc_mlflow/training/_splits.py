"""A table's splits, made at random as in the paper or by a scikit-learn splitter."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, check_count
from ..metrics import Mask, Rows, as_array
from ..stats import VALIDATION_RATIO
from ..tables import Timing
from ..tracking import SplitNote

FOLDS = 5
_MAX_FINAL_FOLDS = 10
# The fewest that leave each class in the test rows, the validation rows and both calibration folds.
MIN_GROUPS_PER_CLASS = 8


class Split(NamedTuple):
    """Row numbers, ascending. Only random splits have test rows."""

    train: Rows
    validation: Rows
    test: Rows = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True)
class SplitPlan:
    """A table's splits, in one form whichever way they were made.

    ``notes`` is what each repeat's runs record of their split. ``folds`` give the final fit its
    held-out predictions.
    """

    repeats: list[Split]
    notes: list[SplitNote]
    folds: list[Split]
    in_time_order: bool = False
    # Rows that neither train, validate nor count as seen.
    left_out: Rows = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    timing: Timing | None = None


def random_plan(y: Mask, groups: Rows, repeats: int, seed: int) -> SplitPlan:
    splits = make_splits(y, groups, repeats, seed)
    notes = [SplitNote("random", VALIDATION_RATIO)] * repeats
    return SplitPlan(splits, notes, group_folds(y, groups, seed))


def group_folds(y: Mask, groups: Rows, seed: int) -> list[Split]:
    from sklearn.model_selection import StratifiedKFold

    positive = np.bincount(groups, y) > 0
    count = max(2, min(FOLDS, positive.sum(), (~positive).sum()))
    fold = np.zeros(len(positive), dtype=np.intp)
    folds = StratifiedKFold(count, shuffle=True, random_state=seed).split(positive, positive)
    for number, (_, held) in enumerate(folds):
        fold[held] = number
    return [
        Split(*map(np.flatnonzero, (fold[groups] != n, fold[groups] == n))) for n in range(count)
    ]


def row_groups(features: pd.DataFrame, y: Mask, groups: Any = None, times: Any = None) -> Rows:
    """Rows that must stay together, numbered by first appearance.

    Rows equal in features, label and any time form one group. The user's groups join those.
    """
    keys = [pd.factorize(column)[0] for _, column in features.items()]
    keys += [] if times is None else [pd.factorize(times)[0]]
    duplicates = pd.DataFrame(np.column_stack([*keys, y]))
    numbers = duplicates.groupby(list(duplicates.columns), sort=False).ngroup().to_numpy()
    if groups is not None:
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components

        given = as_array(groups, "groups")
        if given.shape != y.shape:
            raise InputError(
                f"groups has shape {given.shape}. Give one for each of the {len(y)} rows."
            )
        codes = pd.factorize(given)[0]
        if (codes < 0).any():
            raise InputError(f"groups is missing at row {codes.argmin()}. Give every row a group.")
        links = coo_matrix((np.ones(len(y)), (numbers, len(y) + codes)), shape=(2 * len(y),) * 2)
        numbers = connected_components(links, directed=False)[1][numbers]
    return np.asarray(pd.factorize(numbers)[0])


def paper_groups(features: pd.DataFrame, y: Mask) -> Rows:
    """The same groups, numbered as in the paper: by the bytes of the float64 row and label."""
    rows = np.ascontiguousarray(np.column_stack([features.to_numpy(), y]), dtype="<f8")
    return np.unique(rows.view(f"V{rows.strides[0]}").ravel(), return_inverse=True)[1]


def make_splits(y: Mask, groups: Rows, repeats: int, seed: int) -> list[Split]:
    """52.5% of the groups to train on, 22.5% to validate and 25% to test, stratified by label."""
    from sklearn.model_selection import train_test_split

    positive = np.bincount(groups, y) > 0
    for name, count in (("positive", positive.sum()), ("negative", (~positive).sum())):
        if count < MIN_GROUPS_PER_CLASS:
            unit = "rows" if len(positive) == len(y) else "groups of rows (equal rows count once)"
            raise InputError(
                f"Too few {name}s to split: there are {count} {name} {unit}, and at least "
                f"{MIN_GROUPS_PER_CLASS} are needed to train, calibrate, validate and test. "
                "Add data."
            )
    splits = []
    for repeat in range(repeats):
        pool, test = train_test_split(
            np.arange(len(positive)), test_size=0.25, stratify=positive, random_state=seed + repeat
        )
        train, validation = train_test_split(
            pool, test_size=0.30, stratify=positive[pool], random_state=seed + 1 + repeat
        )
        splits.append(
            Split(*(np.flatnonzero(np.isin(groups, part)) for part in (train, validation, test)))
        )
    return splits


def cv_plan(cv: Any, X: pd.DataFrame, y: Mask, given: Any, groups: Rows, seed: int) -> SplitPlan:
    """``given`` are the user's groups, and ``groups`` those joined with rows that are equal."""
    splits = [Split(*map(_row_numbers, pair)) for pair in _cv_pairs(cv, X, y, given, groups, seed)]
    if not splits:
        raise InputError("cv gives no split. Pass a splitter, or a list of (train, validation).")
    for repeat, split in enumerate(splits):
        if max(rows.max(initial=0) for rows in split) >= len(y):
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
    folds = _disjoint_folds(splits)
    if is_ordered:
        return SplitPlan(splits, notes, folds, in_time_order=True)
    covers = (
        sum(len(fold.validation) for fold in folds) == len(y) and len(folds) <= _MAX_FINAL_FOLDS
    )
    return SplitPlan(splits, notes, folds if covers else group_folds(y, groups, seed))


def _cv_pairs(cv: Any, X: pd.DataFrame, y: Mask, given: Any, groups: Rows, seed: int) -> list[Any]:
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


def _row_numbers(given: Any) -> Rows:
    rows = np.asarray(given)
    return np.flatnonzero(rows) if rows.dtype == bool else np.unique(rows).astype(np.intp)


def _disjoint_folds(splits: list[Split]) -> list[Split]:
    """The splits whose validation rows no earlier kept split holds out."""
    kept, held = [], np.zeros(0, dtype=np.intp)
    for split in splits:
        if not np.isin(split.validation, held).any():
            kept.append(split)
            held = np.concatenate((held, split.validation))
    return kept
