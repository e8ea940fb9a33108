"""The scores that follow from counting rows at or above a threshold.

AUROC, average precision and the best MCC and F1 change for the better only where a positive
lies, so the distinct probabilities of the positives are the only cuts to visit.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ._classes import BLOCK, SortedClass
from ._sample import Floats, Sample
from ._soft import bounded, dot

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


def cut_scores(pos: SortedClass, neg: SortedClass, grid: Floats | None) -> dict[str, float]:
    """The best thresholds are sought on the grid or, with none, at every probability."""
    area = precision = 0.0
    # Flagging every row has MCC 0, which is the best that a backwards forecast can do.
    best_mcc, best_f1 = (0.0, float(min(pos.p[0], neg.p[0]))), (0.0, 0.0)
    for cuts, tp, gained in _positive_cuts(pos):
        fp, fp_above = _negatives_from(neg, cuts)
        area += dot(gained, neg.total - (fp + fp_above) / 2)
        precision += dot(gained, tp / (tp + fp))
        if grid is None:
            best_mcc = _better(best_mcc, mcc(tp, fp, pos.total, neg.total), cuts)
            best_f1 = _better(best_f1, f1(tp, fp, pos.total), cuts)
    if grid is None:
        best_mcc = best_mcc[0], _midway(pos, neg, best_mcc[1])
        best_f1 = best_f1[0], _midway(pos, neg, best_f1[1])
    else:
        tp, fp = pos.at_least(grid), neg.at_least(grid)
        best_mcc = _better((-np.inf, 0.0), mcc(tp, fp, pos.total, neg.total), grid)
        best_f1 = _better((-np.inf, 0.0), f1(tp, fp, pos.total), grid)
    tp_05, fp_05 = float(pos.at_least(0.5)), float(neg.at_least(0.5))
    return {
        "mcc_best": bounded(best_mcc[0]),
        "f1_best": best_f1[0],
        "auprc": bounded(precision / pos.total),
        "auroc": bounded(area / (pos.total * neg.total)),
        "mcc_05": bounded(float(mcc(tp_05, fp_05, pos.total, neg.total))),
        "mcc_best_threshold": best_mcc[1],
        "f1_best_threshold": best_f1[1],
    }


def _positive_cuts(pos: SortedClass) -> Iterator[tuple[Floats, Floats, Floats]]:
    """In ascending blocks: distinct values, the weight at or above each, and the weight on it."""
    changes = np.empty(len(pos.p) + 1, dtype=bool)
    changes[0] = changes[-1] = True
    np.not_equal(pos.p[1:], pos.p[:-1], out=changes[1:-1])
    starts = changes.nonzero()[0]
    for at in range(0, len(starts) - 1, BLOCK):
        edges = starts[at : at + BLOCK + 1]
        tp = pos.weight_from(edges)
        yield pos.p[edges[:-1]], tp[:-1], tp[:-1] - tp[1:]


def _negatives_from(neg: SortedClass, cuts: Floats) -> tuple[Floats, Floats]:
    """The weight of the negatives at or above each cut, and strictly above it."""
    start = neg.p.searchsorted(cuts[0])
    window = neg.p[start : neg.p.searchsorted(cuts[-1], "right")]
    left = start + window.searchsorted(cuts)
    fp = neg.weight_from(left)
    tied = neg.p.take(left, mode="clip") == cuts
    if not np.count_nonzero(tied):
        return fp, fp
    left[tied] = start + window.searchsorted(cuts[tied], "right")
    return fp, neg.weight_from(left)


def _better(best: tuple[float, float], values: Floats, cuts: Floats) -> tuple[float, float]:
    """The better of a (value, cut) and the best of these; the lowest cut among equals."""
    top = float(values[values.argmax()])
    # Equal fractions can differ in their last bits once a square root or a weight is involved.
    floor = top - 4e-16 * abs(top)
    return best if best[0] >= floor else (top, float(cuts[(values >= floor).argmax()]))


def _midway(pos: SortedClass, neg: SortedClass, cut: float) -> float:
    """Halfway down to the next lower probability, provided that this flags the same rows."""
    lower = [float(rows.p[at - 1]) for rows in (pos, neg) if (at := rows.p.searchsorted(cut))]
    if not lower:
        return cut
    middle = (cut + max(lower)) / 2
    return middle if middle > max(lower) else cut
