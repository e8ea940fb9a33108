"""The scores that follow from each class's mean and variance."""

from __future__ import annotations

import math
from typing import NamedTuple

from ._classes import SortedClass
from ._soft import bounded, dot, soft_mcc_slopes

_Z_95 = 1.959963984540054


class _Sums(NamedTuple):
    """Sums of 1, d and d², where d is p less an anchor within the class."""

    zeroth: float
    first: float
    second: float

    def square(self, slope: float, offset: float) -> float:
        """The sum of (slope · d + offset)²."""
        crossed = 2 * slope * self.first * offset
        return slope * self.second * slope + crossed + offset * offset * self.zeroth


def _sums(rows: SortedClass, anchor: float) -> tuple[_Sums, _Sums]:
    """The sums under the weights, and under their squares."""
    first = second = zeroth2 = first2 = second2 = 0.0
    for p, w in rows.blocks():
        d = p - anchor
        wd = d if w is None else w * d
        first += float(wd.sum())
        second += dot(wd, d)
        if w is not None:
            zeroth2 += dot(w, w)
            first2 += dot(wd, w)
            second2 += dot(wd, wd)
    sums = _Sums(rows.total, first, second)
    return sums, sums if rows.w is None or rows.counted else _Sums(zeroth2, first2, second2)


def moment_scores(pos: SortedClass, neg: SortedClass, softmcc: float) -> dict[str, float]:
    """Brier, the two factors, the bridge, the delta-method interval and the soft counts."""
    # Measuring from each class's median keeps the variance exact for nearly constant forecasts.
    a1, a0 = float(pos.p[len(pos.p) // 2]), float(neg.p[len(neg.p) // 2])
    (s1, squared1), (s0, squared0) = _sums(pos, a1), _sums(neg, a0)
    d1, d0 = s1.first / pos.total, s0.first / neg.total
    total = pos.total + neg.total
    prevalence = pos.total / total
    var_y = prevalence * (neg.total / total)
    tp, fp = a1 * pos.total + s1.first, a0 * neg.total + s0.first
    fn, tn = (1 - a1) * pos.total - s1.first, (1 - a0) * neg.total - s0.first
    mean = (tp + fp) / total
    gap = (a1 - a0) + (d1 - d0)
    var_p = max(0.0, (s1.square(1, -d1) + s0.square(1, -d0)) / total) + var_y * gap * gap
    brier = max(0.0, (s1.square(1, a1 - 1) + s0.square(1, a0)) / total)
    skill = 1 - brier / var_y

    scores = {"brier": brier, "softmcc_kappa": 0.0}
    se = 0.0
    if var_p > 0:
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
