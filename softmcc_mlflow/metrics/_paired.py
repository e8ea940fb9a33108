"""The standard error of the difference between two forecasts' scores on the same rows."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ._cuts import f1, mcc, quantile_grid
from ._labels import Rows
from ._sample import Floats, Sample, by_group, error_of_sum
from ._selectors import BOOTSTRAPPED, Thresholds
from ._separation import separation
from ._soft import soft_mcc_gradient, soft_mcc_of
from .kernel import BucketIndex, dot, tally

_RESAMPLES = 500
_CELLS_PER_BATCH = 2_000_000
SEPARATION = "separation"


def paired_standard_error(
    a: Sample, b: Sample, key: str, thresholds: Thresholds, seed: int
) -> float:
    """Use the delta method for a smooth score, and a bootstrap for the others.

    ``key`` is a selector or ``SEPARATION``. The groups are those of ``a``.
    """
    w = a.weights
    if key in BOOTSTRAPPED:
        return _bootstrap(a, b, w, key, thresholds, np.random.default_rng(seed))
    floor = _permutation_error(a, b, w, np.random.default_rng(seed)) if key == "mcc_05" else 0.0
    w = w / w.sum()
    return max(floor, _error(_influence(a, w, key) - _influence(b, w, key), w, a.groups))


def soft_mcc_error(sample: Sample) -> float:
    """The delta-method error of SoftMCC for rows in groups."""
    w = sample.weights / sample.weights.sum()
    return _error(_influence(sample, w, "softmcc"), w, sample.groups)


def _error(influence: Floats, w: Floats, groups: Rows | None) -> float:
    return error_of_sum(w * (influence - dot(w, influence)), groups)


def _permutation_error(a: Sample, b: Sample, w: Floats, rng: np.random.Generator) -> float:
    """The SD of the MCC difference when each group's flags are swapped at random.

    With rare positives few rows reach 0.5, or none, and the delta method finds almost no error.
    """
    classes = np.column_stack((w * a.y, w * ~a.y))
    flagged_a, flagged_b = classes * (a.p >= 0.5)[:, None], classes * (b.p >= 0.5)[:, None]
    disputed = np.column_stack([by_group(column, a.groups) for column in (flagged_a - flagged_b).T])
    kinds, times = np.unique(disputed[disputed.any(axis=1)], axis=0, return_counts=True)
    moved = np.array([rng.binomial(times, 0.5) @ kinds for _ in range(_RESAMPLES)])
    counts_a, counts_b = (
        np.maximum(0, counts).T
        for counts in (flagged_a.sum(axis=0) - moved, flagged_b.sum(axis=0) + moved)
    )
    totals = classes.sum(axis=0)
    return float(np.std(mcc(*counts_a, *totals) - mcc(*counts_b, *totals)))


def _influence(sample: Sample, w: Floats, selector: str) -> Floats:
    """Each row's first-order effect on the score, up to a constant."""
    y, p = sample.y.astype(np.float64), sample.p
    prevalence = dot(w, y)
    if selector == SEPARATION:
        return separation(sample)[1]
    if selector == "brier":
        return (p - y) ** 2
    if selector == "auroc":  # DeLong's placements
        counts = tally(sample)
        places, on_cut = BucketIndex(counts.cuts, len(p)).locate(p)
        tp, gained, fp, tied = (
            np.append(by_cut, 0.0)[places]
            for by_cut in (counts.tp, counts.positives, counts.fp, counts.tied)
        )
        positives_above = (tp - on_cut * gained / 2) / counts.totals[0]
        negatives_above = (fp - tied / 2) / counts.totals[1]  # only read for rows on a cut
        area = dot(w * (1 - y), positives_above) / (1 - prevalence)
        of_positives = (1 - negatives_above - area) / prevalence
        of_negatives = (positives_above - area) / (1 - prevalence)
        return np.asarray(np.where(sample.y, of_positives, of_negatives))
    if selector == "mcc_05":  # SoftMCC of hard predictions is MCC
        p = (p >= 0.5).astype(float)
    if p.min() == p.max():
        return np.zeros(len(p))
    value = soft_mcc_of(Sample(sample.y, p, sample.w))
    by_p, by_y, by_py = soft_mcc_gradient(dot(w, p), prevalence, value)
    return by_p * p + by_y * y + by_py * p * y


def _bootstrap(
    a: Sample, b: Sample, w: Floats, selector: str, thresholds: Thresholds, rng: np.random.Generator
) -> float:
    """A Poisson bootstrap of rows or groups. Rows that pass the same cuts are drawn together."""
    on_grid = thresholds == "quantile" and selector != "auprc"
    passed = [
        (quantile_grid(s) if on_grid else np.unique(s.p[s.y])).searchsorted(s.p, "right")
        for s in (a, b)
    ]
    keys = np.stack((a.y, *passed, w))
    order = np.lexsort(keys)
    keys = keys[:, order]
    starts = np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
    counts = np.diff(starts, append=keys.shape[1])
    y, passed_a, passed_b = keys[:3, starts].astype(np.intp)
    cells = len(counts) if a.groups is None else len(order)
    batch = max(1, min(_RESAMPLES, _CELLS_PER_BATCH // cells))
    differences = []
    for _ in range(math.ceil(_RESAMPLES / batch)):
        if a.groups is None:
            times = rng.poisson(counts, (batch, len(counts)))
        else:
            of_groups = rng.poisson(1.0, (batch, a.groups.max() + 1))
            times = np.add.reduceat(of_groups[:, a.groups[order]], starts, axis=1)
        drawn = times * keys[3, starts]
        drawn = drawn[drawn[:, y == 1].any(axis=1) & drawn[:, y == 0].any(axis=1)]
        differences.append(
            _resampled(drawn, y, passed_a, selector) - _resampled(drawn, y, passed_b, selector)
        )
    return float(np.concatenate(differences).std(ddof=1))


def _resampled(drawn: Floats, y: NDArray[np.intp], passed: NDArray[np.intp], key: str) -> Floats:
    """The selector in each resample, from the weight drawn for each kind of row."""
    levels = int(passed.max()) + 1
    cells = (np.arange(len(drawn))[:, None] * 2 + y) * levels + (levels - 1 - passed)
    counts = np.bincount(cells.ravel(), drawn.ravel(), len(drawn) * 2 * levels)
    counts = counts.reshape(len(drawn), 2, levels)
    fp, tp = counts[:, 0].cumsum(axis=1), counts[:, 1].cumsum(axis=1)
    if key == "auprc":
        precision = tp / np.where(tp > 0, tp + fp, 1)
        return np.asarray((counts[:, 1] * precision).sum(axis=1) / tp[:, -1])
    curve = mcc(tp, fp, tp[:, -1:], fp[:, -1:]) if key == "mcc_best" else f1(tp, fp, tp[:, -1:])
    return np.asarray(curve.max(axis=1))
