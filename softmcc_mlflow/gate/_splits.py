"""Which repeats are different splits, and which score the same rows with another seed.

The gate, the report and the Optuna hook all ask here. Repeats of one split say nothing of how a
lead varies with the rows, so they count as one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from ..metrics import Floats, Sample
from ..stats import VALIDATION_RATIO, corrected_error
from ._contender import Contender

Splits = Sequence[Sequence[int]]
# Forecasts with a lower rank correlation are taken to be for other rows. Repeats that share up to
# 0.3 of their rows can pass for distinct, and the correction for overlap allows for that much.
_UNRELATED = 0.2
# A lead lasts from one window into the next, so neighbours are taken together.
_STRETCHES = 6


def distinct_splits(contenders: Sequence[Contender]) -> Splits:
    """The contenders' repeats, gathered by split, or by stretch of time."""
    infos = contenders[0].infos
    if in_time(contenders[0]):
        stretches = np.array_split(np.arange(len(infos)), min(len(infos), _STRETCHES))
        return [stretch.tolist() for stretch in stretches]
    splits: list[list[int]] = []
    for repeat, info in enumerate(infos):
        for split in splits:
            if info.row_hashes & infos[split[0]].row_hashes and not all(
                _other_rows(model.rows(split[0]), model.rows(repeat)) for model in contenders
            ):
                split.append(repeat)
                break
        else:
            splits.append([repeat])
    return splits


def in_time(contender: Contender) -> bool:
    return all(info.in_time for info in contender.infos)


def validation_ratio(contender: Contender, splits: Splits, given: float) -> float:
    """The ratio that the runs recorded, unless the user gave one other than the default."""
    recorded = [info.ratio for info in contender.infos if info.ratio is not None]
    if given != VALIDATION_RATIO or len(recorded) < len(contender.infos):
        return given
    return math.fsum(recorded) / (len(splits) if in_time(contender) else len(recorded))


def variance_share(contender: Contender, splits: Splits, ratio: float) -> float:
    """The variance of a mean over these splits, as a share of one repeat's."""
    correlation = ratio / (1 + ratio)  # between overlapping splits, as Nadeau and Bengio take it
    windows = sum(map(len, splits)) / len(splits) if in_time(contender) else 1
    return (correlation + (1 - correlation) / len(splits)) / windows


def soft_mcc_error(contender: Contender, given_ratio: float) -> float:
    """The standard error of its mean SoftMCC: from the rows, or from the splits if that is more."""
    splits = distinct_splits([contender])
    ratio = validation_ratio(contender, splits, given_ratio)
    variance = np.nan_to_num(contender.values("softmcc_se") ** 2).mean()
    scores = by_split(contender.values("softmcc"), splits)
    between = corrected_error(scores, ratio) if len(splits) > 1 else 0.0
    return max(between, math.sqrt(variance * variance_share(contender, splits, ratio)))


def by_split(values: Floats, splits: Splits) -> Floats:
    """The mean over each split's repeats, along the first axis."""
    return np.array([values[list(split)].mean(axis=0) for split in splits])


def _other_rows(a: Sample | None, b: Sample | None) -> bool:
    """Whether two repeats with equal labels are nonetheless seen to hold other rows.

    Data that is sorted by class gives equal labels in every stratified split. Then a model's
    forecasts, within a class, are unrelated from one repeat to the next.
    """
    if a is None or b is None or not np.array_equal(a.y, b.y) or np.diff(a.y).sum() > 1:
        return False
    first, second = (
        np.concatenate([rankdata(p[rows]) / (rows.sum() + 1) - 0.5 for rows in (a.y, ~a.y)])
        for p in (a.p, b.p)
    )
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    return bool(first @ second < _UNRELATED * scale or (scale == 0 and first.any() != second.any()))
