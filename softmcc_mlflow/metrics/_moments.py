"""The scores that follow from each class's mean and variance."""

from __future__ import annotations

import math

from ._soft import bounded, soft_mcc_slopes
from ._tally import Tally

_Z_95 = 1.959963984540054


def moment_scores(counted: Tally, softmcc: float) -> dict[str, float]:
    """Brier, the two factors, the bridge, the delta-method interval and the soft counts."""
    (a1, s1, squared1), (a0, s0, squared0) = counted.of_positives, counted.of_negatives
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
        by_p, by_y, by_py = soft_mcc_slopes(mean, prevalence, softmcc)
        centre = by_p * mean + by_y * prevalence + by_py * tp / total
        spread = squared1.square(by_p + by_py, (by_p + by_py) * a1 + by_y - centre)
        spread += squared0.square(by_p, by_p * a0 - centre)
        se = math.sqrt(max(0.0, spread)) / total
    return scores | {
        "softmcc_bridge_gap": softmcc - skill,
        "brier_skill_score": skill,
        **interval(softmcc, se),
        "soft_tp": tp,
        "soft_fp": fp,
        "soft_fn": fn,
        "soft_tn": tn,
    }


def interval(softmcc: float, se: float) -> dict[str, float]:
    return {
        "softmcc_se": se,
        "softmcc_ci_low": bounded(softmcc - _Z_95 * se),
        "softmcc_ci_high": bounded(softmcc + _Z_95 * se),
    }
