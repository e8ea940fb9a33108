"""Labels, probabilities, weights and groups, which are checked once, here, on their way in."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ._labels import Labels, Mask, Rows, as_array, is_missing, plain, read_labels

Floats = NDArray[np.float64]

# This allows a few units in the last place of a float32, which boosting libraries compute in.
PROBABILITY_ROUNDING = 1e-6
# Two columns that were exported with few decimals may miss a sum of 1 by this much.
_ROW_SUM_ROUNDING = 0.011
_BITS_OF_ONE = np.float64(1).view(np.uint64)


@dataclass(frozen=True)
class Sample:
    """Checked rows: both classes present, probabilities in [0, 1], weights not negative."""

    y: Mask
    p: Floats
    w: Floats | None = None
    rare_rows: Rows | None = None  # see Labels.rare_rows
    groups: Rows | None = None
    # Each row's level, by the name of the segment column.
    segments: Mapping[str, NDArray[np.object_]] = field(default_factory=dict)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self.y)) if self.w is None else self.w

    def take(self, rows: Mask | Rows) -> Sample:
        """The given rows alone. The caller must make sure that both classes remain."""
        w = None if self.w is None else self.w[rows]
        groups = None if self.groups is None else self.groups[rows]
        segments = {name: levels[rows] for name, levels in self.segments.items()}
        return Sample(self.y[rows], self.p[rows], w, groups=groups, segments=segments)

    def thinned(self, limit: int) -> tuple[Rows, Sample]:
        """At most ``limit`` rows of each class, weighted to stand for all, and which they are."""
        w, kept = self.weights.copy(), []
        for members in map(np.flatnonzero, (self.y & (w > 0), ~self.y & (w > 0))):
            kept.append(np.random.default_rng(0).permutation(members)[:limit])
            w[members] *= len(members) / len(kept[-1])
        chosen = np.sort(np.concatenate(kept))
        return chosen, replace(self.take(chosen), w=w[chosen])


def read_sample(
    y_true: Any, y_prob: Any, pos_label: Any = None, sample_weight: Any = None
) -> Sample:
    return sample_for(read_labels(y_true, pos_label), y_prob, sample_weight)


def sample_for(
    labels: Labels, y_prob: Any, sample_weight: Any = None, groups: Any = None
) -> Sample:
    """Pair checked labels with probabilities, weights and groups."""
    p = read_probabilities(y_prob, labels.positive, labels.negative)
    _check_length(labels.mask, p, "y_prob")
    w = None if sample_weight is None else _read_weights(sample_weight, labels)
    numbers = None if groups is None else read_groups(groups, len(p))
    return Sample(labels.mask, p, w, labels.rare_rows, numbers)


def read_probabilities(y_prob: Any, positive: Any, negative: Any) -> Floats:
    """The positive class's probability, from an array shaped (n,), (n, 1) or (n, 2)."""
    p = _numbers(y_prob, "y_prob")
    if p.ndim == 1:
        return _in_unit_range(p)
    if p.ndim != 2 or p.shape[1] != 2:
        raise InputError(
            f"y_prob has shape {p.shape}. Give (n,), (n, 1) or (n, 2): the task must be binary."
        )
    p = _in_unit_range(p)
    bad_sum = np.abs(p[:, 0] + p[:, 1] - 1) > _ROW_SUM_ROUNDING
    if bad_sum.any():
        row = int(bad_sum.argmax())
        raise InputError(
            f"The two columns of y_prob add up to {p[row].sum():g} at row {row}, not to 1. "
            "Pass the positive class's column alone."
        )
    return np.ascontiguousarray(p[:, _positive_column(y_prob, positive, negative)])


def _positive_column(y_prob: Any, positive: Any, negative: Any) -> int:
    """Find the column by name if named after the labels, else in scikit-learn's sorted order."""
    columns = list(getattr(y_prob, "columns", ()))
    if set(columns) == {positive, negative}:
        return columns.index(positive)
    names = [str(name) for name in columns]
    if set(names) == {str(positive), str(negative)}:
        return names.index(str(positive))
    if columns and columns != [0, 1]:
        raise InputError(
            f"The columns of y_prob are {columns}, which does not say which one is the "
            f"probability of {positive!r}. Pass that column alone, or name both after the labels."
        )
    try:
        return int(positive > negative)
    except TypeError as error:
        raise InputError(
            f"The labels {positive!r} and {negative!r} have no order, so neither have the "
            "columns of y_prob. Pass the positive class's column alone."
        ) from error


def _numbers(values: Any, name: str) -> Floats:
    array = as_array(values, name)
    if array.dtype.kind in "biuf":
        # Sums over a strided view add up in another order, and would differ in their last bits.
        return np.ascontiguousarray(array, dtype=np.float64)
    flat = array.ravel()
    missing = np.zeros(len(flat), dtype=bool)
    for index, value in enumerate(flat):
        missing[index] = is_missing(value)
        if not missing[index] and (
            isinstance(value, (str, bytes, complex, np.ndarray)) or not hasattr(value, "__float__")
        ):
            row = index // (len(flat) // len(array))
            raise InputError(f"{name} holds {plain(value)!r} at row {row}. Give real numbers.")
    return np.where(missing, np.nan, flat).astype(np.float64).reshape(array.shape)


def _in_unit_range(p: Floats) -> Floats:
    # As unsigned integers, NaN, infinities, negatives and values over 1 all exceed the bits of 1.
    if p.view(np.uint64).max() <= _BITS_OF_ONE:
        return p
    _refuse_not_finite(p, "y_prob")
    outside = (p < -PROBABILITY_ROUNDING) | (p > 1 + PROBABILITY_ROUNDING)
    if outside.any():
        at = tuple(np.argwhere(outside)[0])
        raise InputError(
            f"y_prob is {p[at]:g} at row {at[0]}, outside [0, 1]. "
            "Give probabilities, not logits, margins or percentages."
        )
    return np.clip(p, 0.0, 1.0) + 0.0  # adding zero turns -0.0 into 0.0


def _refuse_not_finite(values: Floats, name: str) -> None:
    bad = ~np.isfinite(values)
    if bad.any():
        at = tuple(np.argwhere(bad)[0])
        what = "NaN" if np.isnan(values[at]) else "infinite"
        raise InputError(f"{name} is {what} at row {at[0]}. Drop the row or fix its source.")


def _check_length(y: Mask, values: Floats, name: str) -> None:
    if len(y) != len(values):
        raise InputError(
            f"y_true and {name} have unequal lengths, {len(y)} and {len(values)}: row "
            f"{min(len(y), len(values))} has no partner. Pass the same rows to both."
        )


def _read_weights(sample_weight: Any, labels: Labels) -> Floats:
    w = _numbers(sample_weight, "sample_weight")
    if w.ndim != 1:
        raise InputError(f"sample_weight has shape {w.shape}. Give one weight for each row.")
    _check_length(labels.mask, w, "sample_weight")
    lowest, highest = w.min(), w.max()
    if not 0 <= lowest <= highest < np.inf:
        _refuse_not_finite(w, "sample_weight")
        row = int((w < 0).argmax())
        raise InputError(f"sample_weight is negative at row {row}. Give weights of 0 or more.")
    if lowest == 0:
        for name, rows in ((labels.positive, labels.mask), (labels.negative, ~labels.mask)):
            if not w[rows].any():
                raise InputError(
                    f"Every row of class {name!r} has weight 0, which leaves one class. "
                    "Give both classes some weight."
                )
    if not 1e-60 < highest < 1e60:
        raise InputError(f"The largest sample_weight is {highest:g}. Rescale the weights near 1.")
    return w


def read_groups(groups: Any, rows: int) -> Rows | None:
    """Number the groups of dependent rows by first appearance, so that no id is kept.

    The result is None if no two rows share a group.
    """
    ids = as_array(groups, "groups")
    if ids.shape != (rows,):
        raise InputError(f"groups has shape {ids.shape}. Give one for each of the {rows} rows.")
    if ids.dtype.kind == "O":
        seen: dict[Any, int] = {}
        try:
            numbers = np.array([seen.setdefault(value, len(seen)) for value in ids], dtype=np.intp)
        except TypeError:
            raise InputError("groups holds lists or the like. Give one id a row.") from None
        missing = np.array([is_missing(value) for value in seen])[numbers]
    else:
        _, first, inverse = np.unique(ids, return_index=True, return_inverse=True)
        numbers, missing = first.argsort().argsort()[inverse], ids != ids
    if missing.any():
        raise InputError(f"groups is missing at row {missing.argmax()}. Give every row a group.")
    return None if numbers.max() == rows - 1 else numbers


def by_group(values: Floats, groups: Rows | None) -> Floats:
    """The sum of each group or, without groups, the values themselves."""
    return values if groups is None else np.asarray(np.bincount(groups, values), dtype=np.float64)


def error_of_sum(terms: Floats, groups: Rows | None) -> float:
    """The cluster-robust standard error of a sum of centred terms."""
    return math.sqrt(float(np.square(by_group(terms, groups)).sum()))


def effective_size(rows: Mask, w: Floats | None, groups: Rows | None) -> float:
    """Kish's effective sample size: how many independent, equally weighted rows these are worth."""
    if w is None and groups is None:
        return float(np.count_nonzero(rows))
    weight = by_group(rows * (1.0 if w is None else w / w.max()), groups)
    return float(weight.sum() ** 2 / np.square(weight).sum())


@dataclass(frozen=True)
class SampleInfo:
    """Identifies the rows that an evaluation scored, without holding them.

    Evaluations that share one of their ``row_hashes`` may have scored the same rows. ``positives``
    and ``negatives`` are the effective sizes of the classes.
    """

    row_hashes: frozenset[str]
    positives: float
    negatives: float
    # If the run recorded its split, these give the validation rows per training row, and whether
    # the split is a window in time.
    ratio: float | None = None
    in_time: bool = False


def sample_info(sample: Sample) -> SampleInfo:
    labels = hashlib.sha256(sample.y.tobytes()).hexdigest()[:24]
    positives, negatives = (
        effective_size(rows, sample.w, sample.groups) for rows in (sample.y, ~sample.y)
    )
    return SampleInfo(frozenset([labels]), positives, negatives)
