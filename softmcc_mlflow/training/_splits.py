"""A table's splits, made at random as in the paper or by a scikit-learn splitter."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, check_count
from ..metrics import Floats, Mask, Rows, as_array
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
    # Under the protocol "folds", a split of the first window's past, which calibrates that window.
    warm_up: list[Split] = field(default_factory=list)


def random_plan(y: Mask, groups: Rows, repeats: int, seed: int) -> SplitPlan:
    splits = make_splits(y, groups, repeats, seed)
    notes = [SplitNote("random", VALIDATION_RATIO)] * repeats
    return SplitPlan(splits, notes, group_folds(y, groups, seed))


def folds_plan(y: Mask, groups: Rows, folds: int, seed: int) -> SplitPlan:
    _check_class_sizes(y, groups)
    splits = group_folds(y, groups, seed, folds)
    if len(splits) != folds:
        raise InputError(
            f"repeats is {folds}, and under the protocol 'folds' it is the number of folds. Give "
            f"at least 2, and at most the size of the rarer class; {len(splits)} would do."
        )
    notes = [SplitNote("cv", len(split.validation) / len(split.train)) for split in splits]
    return SplitPlan(splits, notes, splits)


def for_cross_fitting(
    plan: SplitPlan, y: Mask, times: Floats | None, weights: Floats | None
) -> SplitPlan:
    """The plan with each repeat as a fold, and with held-out rows to calibrate every one."""
    held_out = np.concatenate([split.validation for split in plan.repeats])
    is_once = len(np.unique(held_out)) == len(held_out)
    if not is_once or not (plan.in_time_order or len(held_out) == len(y)):
        raise InputError(
            "Under the protocol 'folds', cv must hold each row out once, as KFold does, or be in "
            "time order with windows that do not overlap. Change cv, or pass protocol='paper'."
        )
    if plan.in_time_order:
        plan = replace(plan, warm_up=[_forward_split(plan.repeats[0].train, y, times)])
        held_out = np.concatenate((held_out, plan.warm_up[0].validation))
    held_out = held_out if weights is None else held_out[weights[held_out] > 0]
    for repeat, split in enumerate(plan.repeats):
        if len(np.unique(y[np.intersect1d(split.train, held_out)])) < 2:
            raise InputError(
                f"Split {repeat} trains on too few rows that other splits hold out, so nothing "
                "can calibrate it. Lengthen its training rows, or pass protocol='paper'."
            )
    return replace(plan, folds=plan.repeats)


def _forward_split(rows: Rows, y: Mask, times: Floats | None) -> Split:
    """The last third of the rarer class is held out, and of the other class what is as late."""
    rows = rows if times is None else rows[times[rows].argsort(kind="stable")]
    rare, common = sorted((np.flatnonzero(y[rows]), np.flatnonzero(~y[rows])), key=len)
    start = 2 * len(rare) // 3
    # Each class stays on both sides, even if one of them comes only late.
    other = int(np.clip(common.searchsorted(rare[start]), 1, len(common) - 1))
    held_out = np.sort(rows[np.concatenate((rare[start:], common[other:]))])
    return Split(np.setdiff1d(rows, held_out), held_out)


def group_folds(y: Mask, groups: Rows, seed: int, most: int = FOLDS) -> list[Split]:
    from sklearn.model_selection import StratifiedKFold

    positive = np.bincount(groups, y) > 0
    count = max(2, min(most, positive.sum(), (~positive).sum()))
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


def _check_class_sizes(y: Mask, groups: Rows) -> None:
    positive = np.bincount(groups, y) > 0
    for name, count in (("positive", positive.sum()), ("negative", (~positive).sum())):
        if count < MIN_GROUPS_PER_CLASS:
            unit = "rows" if len(positive) == len(y) else "groups of rows (equal rows count once)"
            raise InputError(
                f"Too few {name}s to split: there are {count} {name} {unit}, and at least "
                f"{MIN_GROUPS_PER_CLASS} are needed to train, calibrate, validate and test. "
                "Add data."
            )


def make_splits(y: Mask, groups: Rows, repeats: int, seed: int) -> list[Split]:
    """52.5% of the groups to train on, 22.5% to validate and 25% to test, stratified by label."""
    from sklearn.model_selection import train_test_split

    _check_class_sizes(y, groups)
    positive = np.bincount(groups, y) > 0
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
    is_ordered = all(s.train.max() < s.validation.min() for s in splits)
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
