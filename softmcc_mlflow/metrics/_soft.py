"""SoftMCC: its closed form, its factors and interval, and its permutation null."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._labels import Mask, sparse_rows
from ._sample import Floats, Sample, read_sample
from .kernel import Tally, dot, in_parts

_Z_95 = 1.959963984540054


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
        tp = _masked_sum(p, y) if rows is None else float(p[rows].sum())
        negatives = total - positives
        # Subtracting would lose digits when the negatives are a tiny share of the rows.
        fp = mass - tp if 100 * negatives > total else _masked_sum(p, ~y)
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


def _masked_sum(p: Floats, rows: Mask) -> float:
    return sum(in_parts(lambda part: dot(p[part], rows[part]), len(p)))


def bounded(correlation: float) -> float:
    return max(-1.0, min(1.0, correlation))


def soft_mcc_gradient(mean: float, prevalence: float, value: float) -> tuple[float, float, float]:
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


def moment_scores(counts: Tally, softmcc: float) -> dict[str, float]:
    """The scores that follow from each class's mean and variance.

    They are Brier, SoftMCC's factors ρ and κ, the bridge gap, the delta-method interval and the
    soft confusion counts. Below, a is a class's anchor and s its sums; 1 marks the positives.
    """
    (a1, s1, squared1), (a0, s0, squared0) = counts.positive_moments, counts.negative_moments
    positives, negatives = s1.zeroth, s0.zeroth
    d1, d0 = s1.first / positives, s0.first / negatives
    total = positives + negatives
    prevalence = positives / total
    var_y = prevalence * (negatives / total)
    tp, fp = a1 * positives + s1.first, a0 * negatives + s0.first
    fn, tn = (1 - a1) * positives - s1.first, (1 - a0) * negatives - s0.first
    mean = (tp + fp) / total
    gap = (a1 - a0) + (d1 - d0)
    var_p = max(0.0, (s1.square(1, -d1) + s0.square(1, -d0)) / total) + var_y * gap * gap
    brier = max(0.0, (s1.square(1, a1 - 1) + s0.square(1, a0)) / total)
    skill = 1 - brier / var_y

    scores = {"brier": brier, "softmcc_kappa": 0.0}
    se = 0.0
    if var_p > 0 and mean * (fn + tn) > 0:
        scores["softmcc_rho"] = bounded(gap * math.sqrt(var_y) / math.sqrt(var_p))
        scores["softmcc_kappa"] = bounded(math.sqrt(var_p / (mean * ((fn + tn) / total))))
        by_p, by_y, by_py = soft_mcc_gradient(mean, prevalence, softmcc)
        centre = by_p * mean + by_y * prevalence + by_py * tp / total
        spread = squared1.square(by_p + by_py, (by_p + by_py) * a1 + by_y - centre)
        spread += squared0.square(by_p, by_p * a0 - centre)
        se = math.sqrt(max(0.0, spread)) / total
    return scores | {
        "softmcc_bridge_gap": softmcc - skill,
        "brier_skill_score": skill,
        **soft_mcc_interval(softmcc, se),
        "soft_tp": tp,
        "soft_fp": fp,
        "soft_fn": fn,
        "soft_tn": tn,
    }


def soft_mcc_interval(softmcc: float, se: float) -> dict[str, float]:
    return {
        "softmcc_se": se,
        "softmcc_ci_low": bounded(softmcc - _Z_95 * se),
        "softmcc_ci_high": bounded(softmcc + _Z_95 * se),
    }


def permuted_soft_mcc(samples: Sequence[Sample], draws: int, rng: np.random.Generator) -> Floats:
    """SoftMCC under shuffled labels, as draws × candidates. All candidates share each shuffle.

    A shuffle only decides which rows hold the rarer class, so only those rows are drawn.
    """
    y, w = samples[0].y, samples[0].weights / samples[0].weights.sum()
    # A term is one row's part of the covariance, divided by the forecast's side of the denominator.
    terms = np.zeros((len(y), len(samples)))
    for column, sample in enumerate(samples):
        mean = (w * sample.p).sum()
        if 0 < mean < 1 and sample.p.min() < sample.p.max():
            terms[:, column] = w * (sample.p - mean) / np.sqrt(mean * (1 - mean))
    positives = int(y.sum())
    rare, sign = (positives, 1) if 2 * positives <= len(y) else (len(y) - positives, -1)
    covariances, shares = np.zeros((draws, len(samples))), np.zeros((draws, 1))
    for draw in range(draws):
        rows = rng.choice(len(y), rare, replace=False, shuffle=False)
        shares[draw] = w.take(rows).sum()
        # On rows this short, take and einsum are four times as fast as indexing and sum.
        np.einsum("ij->j", terms.take(rows, axis=0), out=covariances[draw])
    variances = np.where((shares > 0) & (shares < 1), shares * (1 - shares), np.inf)
    return np.asarray(sign * covariances / np.sqrt(variances))
