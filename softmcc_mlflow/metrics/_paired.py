"""How much the difference between two forecasts' scores varies with the rows they share."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ._classes import sort_classes
from ._cuts import f1, mcc, quantile_grid
from ._sample import Floats, Sample
from ._selectors import Thresholds
from ._soft import dot, soft_mcc_of, soft_mcc_slopes

_RESAMPLES = 500
_CELLS_PER_BATCH = 2_000_000
BOOTSTRAPPED = ("mcc_best", "f1_best", "auprc")


def paired_standard_error(
    a: Sample, b: Sample, selector: str, thresholds: Thresholds, seed: int
) -> float:
    """By the delta method where the selector is smooth, else by a paired bootstrap."""
    w = np.ones(len(a.y)) if a.w is None else a.w
    if selector in BOOTSTRAPPED:
        return _bootstrap(a, b, w, selector, thresholds, np.random.default_rng(seed))
    floor = _swapped(a, b, w, np.random.default_rng(seed)) if selector == "mcc_05" else 0.0
    w = w / w.sum()
    difference = _influence(a, w, selector) - _influence(b, w, selector)
    terms = w * (difference - dot(w, difference))
    return max(floor, math.sqrt(dot(terms, terms)))


def _swapped(a: Sample, b: Sample, w: Floats, rng: np.random.Generator) -> float:
    """The spread of the MCC difference when each disputed flag goes to either forecast by lot.

    With rare positives only a few rows reach 0.5, or none, and the delta method sees no risk.
    """
    flags_a, flags_b = a.p >= 0.5, b.p >= 0.5
    counts_a, counts_b, totals = [], [], []
    for rows in (a.y, ~a.y):
        agreed = w[rows & flags_a & flags_b].sum()
        weights, times = np.unique(w[rows & (flags_a != flags_b)], return_counts=True)
        to_a = np.array(
            [dot(weights, rng.binomial(times, 0.5).astype(float)) for _ in range(_RESAMPLES)]
        )
        counts_a.append(agreed + to_a)
        counts_b.append(agreed + np.maximum(0, dot(weights, times.astype(float)) - to_a))
        totals.append(w[rows].sum())
    return float(np.std(mcc(*counts_a, *totals) - mcc(*counts_b, *totals)))


def _influence(sample: Sample, w: Floats, selector: str) -> Floats:
    """Each row's first-order effect on the score, up to a constant."""
    y, p = sample.y.astype(np.float64), sample.p
    prevalence = dot(w, y)
    if selector == "brier":
        return (p - y) ** 2
    if selector == "auroc":  # DeLong's placements
        pos, neg = sort_classes(sample)
        positives_above, negatives_above = (
            (rows.at_least(p) + rows.weight_from(rows.p.searchsorted(p, "right"))) / 2 / rows.total
            for rows in (pos, neg)
        )
        area = dot(w * (1 - y), positives_above) / (1 - prevalence)
        of_positives = (1 - negatives_above - area) / prevalence
        return np.where(sample.y, of_positives, (positives_above - area) / (1 - prevalence))
    if selector == "mcc_05":  # SoftMCC of hard predictions is MCC
        p = (p >= 0.5).astype(float)
    if p.min() == p.max():
        return np.zeros(len(p))
    value = soft_mcc_of(Sample(sample.y, p, sample.w))
    by_p, by_y, by_py = soft_mcc_slopes(dot(w, p), prevalence, value)
    return by_p * p + by_y * y + by_py * p * y


def _bootstrap(
    a: Sample, b: Sample, w: Floats, selector: str, thresholds: Thresholds, rng: np.random.Generator
) -> float:
    """A Poisson bootstrap. Rows that pass the same cuts of both forecasts are drawn together."""
    on_grid = thresholds == "quantile" and selector != "auprc"
    passed = [
        (quantile_grid(s) if on_grid else np.unique(s.p[s.y])).searchsorted(s.p, "right")
        for s in (a, b)
    ]
    keys = np.stack((a.y, *passed, w))
    keys = keys[:, np.lexsort(keys)]
    starts = np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
    counts = np.diff(starts, append=keys.shape[1])
    y, passed_a, passed_b = keys[:3, starts].astype(np.intp)
    batch = max(1, min(_RESAMPLES, _CELLS_PER_BATCH // len(counts)))
    differences = []
    for _ in range(math.ceil(_RESAMPLES / batch)):
        drawn = rng.poisson(counts, (batch, len(counts))) * keys[3, starts]
        drawn = drawn[drawn[:, y == 1].any(axis=1) & drawn[:, y == 0].any(axis=1)]
        differences.append(
            _resampled(drawn, y, passed_a, selector) - _resampled(drawn, y, passed_b, selector)
        )
    return float(np.concatenate(differences).std(ddof=1))


def _resampled(drawn: Floats, y: NDArray[np.intp], passed: NDArray[np.intp], key: str) -> Floats:
    """The selector in each resample, from the weight drawn for each group of rows."""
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
