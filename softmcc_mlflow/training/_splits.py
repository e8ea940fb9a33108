"""Splits, the scheme that holds them, and the paper's duplicate-safe one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from ..metrics import Mask, Rows, as_array
from ..stats import VALIDATION_RATIO
from ..tracking import SplitNote

FOLDS = 5
# The fewest that leave each class in the test rows, the validation rows and both calibration folds.
MIN_GROUPS_PER_CLASS = 8


class Split(NamedTuple):
    """Row numbers, ascending. Only the paper's scheme has test rows."""

    train: Rows
    validation: Rows
    test: Rows = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True)
class Scheme:
    """How a table is split. The runner, the Optuna factory and the final fit know no more.

    ``notes`` is what each repeat's runs record of their split. ``folds`` give the final fit its
    held-out predictions. Its model is the mean of theirs, unless they leave out the newest rows:
    then it is fitted on all.
    """

    repeats: list[Split]
    notes: list[SplitNote]
    folds: list[Split]
    in_time_order: bool = False


def random_scheme(y: Mask, groups: Rows, repeats: int, seed: int) -> Scheme:
    splits = make_splits(y, groups, repeats, seed)
    notes = [SplitNote("random", VALIDATION_RATIO)] * repeats
    return Scheme(splits, notes, group_folds(y, groups, seed))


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
        theirs = pd.factorize(given)[0]
        if (theirs < 0).any():
            raise InputError(f"groups is missing at row {theirs.argmin()}. Give every row a group.")
        links = coo_matrix((np.ones(len(y)), (numbers, len(y) + theirs)), shape=(2 * len(y),) * 2)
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
            Split(*(np.flatnonzero(np.isin(groups, own)) for own in (train, validation, test)))
        )
    return splits
