"""SoftMCC itself, from the sums of the paper's closed form."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._blocks import in_parts
from ._labels import Mask, sparse_rows
from ._sample import Floats, Sample, read_sample


def soft_mcc(
    y_true: Any, y_prob: Any, *, pos_label: Any = None, sample_weight: Any = None
) -> float:
    """The Matthews correlation coefficient of the probability-valued confusion matrix.

    It needs no threshold, and is meant for calibrated probabilities: it can reward
    overconfidence. Use :func:`score` for the other selectors and the interval.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        Labels of two classes.
    y_prob : array-like of shape (n,), (n, 1) or (n, 2)
        The positive class's probability. Two columns are in sorted order of the labels, as
        ``predict_proba`` gives them, or are named after the labels.
    pos_label : optional
        The positive label. Needed unless the labels are 0/1, -1/1 or booleans.
    sample_weight : array-like of shape (n,), optional

    Returns
    -------
    float
        Between -1 and 1; 0 for a constant forecast.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> round(sm.soft_mcc([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8]), 4)
    0.3301
    """
    return soft_mcc_of(read_sample(y_true, y_prob, pos_label, sample_weight))


def soft_mcc_of(sample: Sample) -> float:
    y, p, w = sample.y, sample.p, sample.w
    if w is None:
        total, mass = float(len(p)), float(p.sum())
        rows = sparse_rows(y) if sample.rare_rows is None else sample.rare_rows
        positives = float(np.count_nonzero(y) if rows is None else len(rows))
        tp = _mass_of(p, y) if rows is None else float(p[rows].sum())
        negatives = total - positives
        # The difference would lose digits where it is the smaller part by far.
        fp = mass - tp if 100 * negatives > total else _mass_of(p, ~y)
    else:
        on_positives, on_negatives = w * y, w * ~y
        positives, negatives = float(on_positives.sum()), float(on_negatives.sum())
        tp, fp = dot(on_positives, p), dot(on_negatives, p)
        total, mass = positives + negatives, tp + fp
    mean = mass / total
    if mean > 0.999:  # 1 - mean would lose digits, and the score is symmetric in the classes
        return soft_mcc_of(Sample(~y, 1 - p, w))
    gap = tp / positives - fp / negatives
    if mean == 0 or (abs(gap) < 1e-9 * mean and np.ptp(p if w is None else p[w > 0]) == 0):
        return 0.0
    labels_sd = math.sqrt(positives / total * (negatives / total))
    return bounded(gap * labels_sd / math.sqrt(mean * (1 - mean)))


def _mass_of(p: Floats, rows: Mask) -> float:
    return sum(in_parts(lambda part: dot(p[part], rows[part]), len(p)))


def dot(a: Floats, b: Floats | Mask) -> float:
    # On long arrays BLAS would wake its threads, and their number would change the last bits.
    return float(a.dot(b) if len(a) <= 4096 else np.einsum("i,i->", a, b))


def bounded(correlation: float) -> float:
    return max(-1.0, min(1.0, correlation))


def soft_mcc_slopes(mean: float, prevalence: float, value: float) -> tuple[float, float, float]:
    """The gradient of SoftMCC in the means of p, y and p·y, for the delta method."""
    var_p, var_y = mean * (1 - mean), prevalence * (1 - prevalence)
    if var_p <= 0 or var_y <= 0:
        return 0.0, 0.0, 0.0
    by_product = 1 / (math.sqrt(var_p) * math.sqrt(var_y))
    return (
        -prevalence * by_product - value * (1 - 2 * mean) / (2 * var_p),
        -mean * by_product - value * (1 - 2 * prevalence) / (2 * var_y),
        by_product,
    )
