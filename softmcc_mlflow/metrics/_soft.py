"""SoftMCC itself, from the sums of the paper's closed form."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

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
    >>> round(soft_mcc([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8]), 4)
    0.3301
    """
    return soft_mcc_of(read_sample(y_true, y_prob, pos_label, sample_weight))


def soft_mcc_of(sample: Sample) -> float:
    y, p, w = sample.y, sample.p, sample.w
    # Gathering the rarer class is cheaper, and keeps the subtraction below well conditioned.
    sign = 1 if 2 * np.count_nonzero(y) <= len(y) else -1
    rare = np.flatnonzero(y if sign == 1 else ~y)
    if w is None:
        total, rare_total = float(len(p)), float(len(rare))
        mass, rare_mass = float(p.sum()), float(p[rare].sum())
        rest_total, rest_mass = total - rare_total, mass - rare_mass
    else:
        rare_w, rest_w = w[rare], w.copy()
        rest_w[rare] = 0
        rare_total, rest_total = float(rare_w.sum()), float(rest_w.sum())
        rare_mass, rest_mass = dot(rare_w, p[rare]), dot(rest_w, p)
        total, mass = rare_total + rest_total, rare_mass + rest_mass
    mean = mass / total
    if mean > 0.999:  # 1 - mean would lose digits, and the score is symmetric in the classes
        return soft_mcc_of(Sample(~y, 1 - p, w))
    gap = rare_mass / rare_total - rest_mass / rest_total
    if mean == 0 or (abs(gap) < 1e-9 * mean and np.ptp(p if w is None else p[w > 0]) == 0):
        return 0.0
    labels_sd = math.sqrt(rare_total / total * (rest_total / total))
    return bounded(sign * gap * labels_sd / math.sqrt(mean * (1 - mean)))


def dot(a: Floats, b: Floats) -> float:
    # BLAS would wake its threads, and their number would change the last bits.
    return float(np.einsum("i,i->", a, b))


def bounded(correlation: float) -> float:
    return max(-1.0, min(1.0, correlation))


def soft_mcc_slopes(mean: float, prevalence: float, value: float) -> tuple[float, float, float]:
    """The gradient of SoftMCC in the means of p, y and p·y, for the delta method."""
    var_p, var_y = mean * (1 - mean), prevalence * (1 - prevalence)
    if var_p <= 0:
        return 0.0, 0.0, 0.0
    by_product = 1 / (math.sqrt(var_p) * math.sqrt(var_y))
    return (
        -prevalence * by_product - value * (1 - 2 * mean) / (2 * var_p),
        -mean * by_product - value * (1 - 2 * prevalence) / (2 * var_y),
        by_product,
    )
