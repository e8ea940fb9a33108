"""The scores that follow from counting rows at or above a threshold."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ._blocks import blocks, in_parts
from ._sample import Floats, Sample
from ._soft import bounded, dot
from ._tally import Tally

_QUANTILES = np.linspace(0.01, 0.99, 99)


def mcc(tp: Any, fp: Any, positives: Any, negatives: Any) -> Any:
    """MCC of counts; 0 where everything or nothing is flagged, as in scikit-learn."""
    unflagged = abs((positives - tp) + (negatives - fp))  # weights can round it below zero
    scale = np.sqrt((tp + fp) * unflagged * (positives * negatives))
    return (tp * negatives - fp * positives) / (scale + (scale == 0))  # the numerator is 0 there


def f1(tp: Any, fp: Any, positives: Any) -> Any:
    return 2 * tp / (tp + fp + positives)


def quantile_grid(sample: Sample) -> Floats:
    """The paper's thresholds: quantiles of the rows that carry weight, each row counting once."""
    p = sample.p if sample.w is None else sample.p[sample.w > 0]
    return np.unique(np.quantile(np.sort(p), _QUANTILES))  # a sort beats 99 partitions


def mcc_at(sample: Sample, threshold: float) -> float:
    """MCC of the rule ``p >= threshold``."""
    cells = 2 * sample.y + (sample.p >= threshold)
    tn, fp, fn, tp = np.bincount(cells, sample.w, minlength=4).astype(float)
    return bounded(float(mcc(tp, fp, tp + fn, fp + tn)))


def cut_scores(sample: Sample, counted: Tally, grid: Floats | None) -> dict[str, float]:
    """The best thresholds are sought on the grid or, with none, at every probability.

    The grid and 0.5 must be among the tally's cuts.
    """
    positives, negatives = counted.totals
    area = precision = 0.0
    # Flagging every row has MCC 0, which is the best that a backwards forecast can do.
    best_mcc, best_f1 = (0.0, -np.inf), (0.0, 0.0)
    for rows in blocks(slice(0, len(counted.cuts))):
        own = np.flatnonzero(counted.positives[rows])
        if not len(own):
            continue
        cuts, gained, tied, tp, fp = (
            values[rows].take(own)
            for values in (counted.cuts, counted.positives, counted.tied, counted.tp, counted.fp)
        )
        area += dot(gained, negatives - (fp - tied / 2))
        precision += dot(gained, tp / (tp + fp))
        if grid is None:
            best_mcc = _better(best_mcc, mcc(tp, fp, positives, negatives), cuts)
            best_f1 = _better(best_f1, f1(tp, fp, positives), cuts)
    if grid is None:
        thresholds = {cut: _midway(sample, counted, cut) for cut in {best_mcc[1], best_f1[1]}}
        best_mcc, best_f1 = ((value, thresholds[cut]) for value, cut in (best_mcc, best_f1))
    else:
        tp, fp = counted.flagged(grid)
        best_mcc = _better((-np.inf, 0.0), mcc(tp, fp, positives, negatives), grid)
        best_f1 = _better((-np.inf, 0.0), f1(tp, fp, positives), grid)
    return {
        "mcc_best": bounded(best_mcc[0]),
        "f1_best": best_f1[0],
        "auprc": bounded(precision / positives),
        "auroc": bounded(area / (positives * negatives)),
        "mcc_05": bounded(float(mcc(*counted.flagged(0.5), positives, negatives))),
        "mcc_best_threshold": best_mcc[1],
        "f1_best_threshold": best_f1[1],
    }


def _better(best: tuple[float, float], values: Floats, cuts: Floats) -> tuple[float, float]:
    """The better of a (value, cut) and the best of these; the lowest cut among equals."""
    top = float(values[values.argmax()])
    # Equal fractions can differ in their last bits once a square root or a weight is involved.
    floor = top - 4e-16 * abs(top)
    return best if best[0] >= floor else (top, float(cuts[(values >= floor).argmax()]))


def _midway(sample: Sample, counted: Tally, cut: float) -> float:
    """Halfway down to the next lower probability, provided that this flags the same rows."""
    p, w = sample.p, sample.w
    if cut == -np.inf:
        return float(p.min() if w is None else p.min(where=w > 0, initial=1.0))
    below = at = int(counted.cuts.searchsorted(cut))
    while below and not (counted.positives[below - 1] or counted.tied[below - 1]):
        below -= 1
    lower = float(counted.cuts[below - 1]) if below else -np.inf
    if counted.between[below : at + 1].any():  # the tally does not know where in a gap they lie
        lower = max(in_parts(partial(_highest_between, sample, lower, cut), len(p)))
    middle = (cut + lower) / 2
    return middle if middle > lower else cut


def _highest_between(sample: Sample, low: float, high: float, part: slice) -> float:
    """``low`` if no row that carries weight lies there."""
    for rows in blocks(part):
        p = sample.p[rows]
        inside = p > low
        inside &= p < high
        if sample.w is not None:
            inside &= sample.w[rows] > 0
        if inside.any():
            low = float(p[inside].max())
    return low
