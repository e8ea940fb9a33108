"""The scores that follow from counting rows at or above a threshold."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ._sample import Floats, Sample
from ._soft import bounded
from .kernel import Tally, blocks, dot, in_parts

_QUANTILES = np.linspace(0.01, 0.99, 99)


def mcc(tp: Any, fp: Any, positives: Any, negatives: Any) -> Any:
    """MCC from confusion counts. It is 0 if all rows or none are flagged, as in scikit-learn."""
    unflagged = abs((positives - tp) + (negatives - fp))  # rounding may make it negative
    scale = np.sqrt((tp + fp) * unflagged * (positives * negatives))
    return (tp * negatives - fp * positives) / (scale + (scale == 0))  # the numerator is 0 there


def f1(tp: Any, fp: Any, positives: Any) -> Any:
    return 2 * tp / (tp + fp + positives)


def quantile_grid(sample: Sample, *, weights_are_counts: bool = False) -> Floats:
    """The paper's thresholds: quantiles of the rows that carry weight, each row counting once."""
    p, w = sample.p, sample.w
    if weights_are_counts and w is not None:
        order = p.argsort()
        p = p[order].repeat(w[order].astype(np.intp))
    else:
        p = np.sort(p if w is None else p[w > 0])
    # This equals np.quantile to the last bit, whose 99 partitions take far longer than one sort.
    places = (len(p) - 1) * _QUANTILES
    below = places.astype(np.intp)
    low, high, share = p[below], p.take(below + 1, mode="clip"), places - below
    step = high - low
    return np.unique(np.where(share < 0.5, low + step * share, high - step * (1 - share)))


def mcc_at(sample: Sample, threshold: float) -> float:
    """MCC of the rule ``p >= threshold``."""
    cells = 2 * sample.y + (sample.p >= threshold)
    tn, fp, fn, tp = np.bincount(cells, sample.w, minlength=4).astype(float)
    return bounded(float(mcc(tp, fp, tp + fn, fp + tn)))


def cut_scores(sample: Sample, counts: Tally, grid: Floats | None) -> dict[str, float]:
    """AUROC, AUPRC, MCC at 0.5, and the best MCC and F1 with their thresholds.

    The best are sought on the grid or, without one, at every probability. The grid and 0.5 must be
    among the tally's cuts.
    """
    positives, negatives = counts.totals
    area = precision = 0.0
    # The search starts from flagging every row (MCC 0), the best that an inverted forecast can do.
    best_mcc, best_f1 = (0.0, -np.inf), (0.0, 0.0)
    for rows in blocks(slice(0, len(counts.cuts))):
        filled = np.flatnonzero(counts.positives[rows])
        if not len(filled):
            continue
        cuts, gained, tied, tp, fp = (
            values[rows].take(filled)
            for values in (counts.cuts, counts.positives, counts.tied, counts.tp, counts.fp)
        )
        area += dot(gained, negatives - (fp - tied / 2))
        precision += dot(gained, tp / (tp + fp))
        if grid is None:
            best_mcc = _better(best_mcc, mcc(tp, fp, positives, negatives), cuts)
            best_f1 = _better(best_f1, f1(tp, fp, positives), cuts)
    if grid is None:
        midpoints = {cut: _midpoint_below(sample, counts, cut) for cut in {best_mcc[1], best_f1[1]}}
        best_mcc, best_f1 = ((value, midpoints[cut]) for value, cut in (best_mcc, best_f1))
    else:
        tp, fp = counts.flagged(grid)
        best_mcc = _better((-np.inf, 0.0), mcc(tp, fp, positives, negatives), grid)
        best_f1 = _better((-np.inf, 0.0), f1(tp, fp, positives), grid)
    return {
        "mcc_best": bounded(best_mcc[0]),
        "f1_best": best_f1[0],
        "auprc": bounded(precision / positives),
        "auroc": bounded(area / (positives * negatives)),
        "mcc_05": bounded(float(mcc(*counts.flagged(0.5), positives, negatives))),
        "mcc_best_threshold": best_mcc[1],
        "f1_best_threshold": best_f1[1],
    }


def _better(best: tuple[float, float], values: Floats, cuts: Floats) -> tuple[float, float]:
    """``best``, or the (value, cut) that beats it. The lowest cut wins a tie."""
    top = float(values[values.argmax()])
    # Equal fractions can differ in their last bits once a square root or a weight is involved.
    floor = top - 4e-16 * abs(top)
    return best if best[0] >= floor else (top, float(cuts[(values >= floor).argmax()]))


def _midpoint_below(sample: Sample, counts: Tally, cut: float) -> float:
    """A threshold halfway to the next lower probability, if that flags the same rows as ``cut``."""
    p, w = sample.p, sample.w
    if cut == -np.inf:
        return float(p.min() if w is None else p.min(where=w > 0, initial=1.0))
    below = at = int(counts.cuts.searchsorted(cut))
    while below and not (counts.positives[below - 1] or counts.tied[below - 1]):
        below -= 1
    lower = float(counts.cuts[below - 1]) if below else -np.inf
    if counts.between[below : at + 1].any():  # the tally does not know where in a gap they lie
        lower = max(in_parts(partial(_highest_between, sample, lower, cut), len(p)))
    middle = (cut + lower) / 2
    return middle if middle > lower else cut


def _highest_between(sample: Sample, low: float, high: float, part: slice) -> float:
    """The highest probability of a weighted row strictly between the bounds, or else ``low``."""
    for rows in blocks(part):
        p = sample.p[rows]
        inside = p > low
        inside &= p < high
        if sample.w is not None:
            inside &= sample.w[rows] > 0
        if inside.any():
            low = float(p[inside].max())
    return low
