"""Log loss and the logistic recalibration line. They cost more than all the selectors together."""

from __future__ import annotations

import numpy as np

from ._classes import SortedClass
from ._sample import Floats
from ._soft import dot

CLIP = 1e-6
_POOLS = 2000
_EPSILON = float(np.finfo(np.float64).eps)  # scikit-learn's clip for log loss


def logit(p: Floats) -> Floats:
    p = np.clip(p, CLIP, 1 - CLIP)
    return np.log(p / (1 - p))


def with_temperature(p: Floats, temperature: float) -> Floats:
    """Sharpen (below 1) or flatten (above 1) probabilities without changing their order."""
    odds_against: Floats = np.exp(-logit(p) / temperature)
    return 1 / (1 + odds_against)


def diagnose(pos: SortedClass, neg: SortedClass) -> dict[str, float]:
    (p1, w1), (p0, w0) = _distinct(pos), _distinct(neg)
    total = pos.total + neg.total
    loss = dot(w1, np.log(np.clip(p1, _EPSILON, 1 - _EPSILON)))
    loss += dot(w0, np.log(np.clip(1 - p0, _EPSILON, 1 - _EPSILON)))
    found = {"softmcc_log_loss": -loss / total}
    x1, x0 = logit(p1), logit(p0)
    # Without overlap between the classes, the likelihood has no maximum.
    if x1[0] < x0[-1] and x0[0] < x1[-1]:
        sign = np.repeat([1.0, -1.0], [len(x1), len(x0)])
        found |= _logistic_line(np.concatenate((x1, x0)), sign, np.concatenate((w1, w0)) / total)
    return found


def _distinct(rows: SortedClass) -> tuple[Floats, Floats]:
    starts = np.flatnonzero(np.diff(rows.p, prepend=-1.0))
    if rows.w is None:
        return rows.p[starts], np.diff(starts, append=len(rows.p)).astype(float)
    return rows.p[starts], np.add.reduceat(rows.w, starts)


def _first_guess(x: Floats, sign: Floats, w: Floats) -> tuple[float, float]:
    """The line through pooled neighbours, after which two passes over all rows are enough."""
    line = {}
    if len(x) > 4 * _POOLS:
        starts = np.union1d(np.arange(0, len(x), len(x) // _POOLS), [np.count_nonzero(sign > 0)])
        pooled = np.add.reduceat(w, starts)
        line = _logistic_line(np.add.reduceat(w * x, starts) / pooled, sign[starts], pooled)
    return line.get("calibration_slope", 1.0), line.get("calibration_intercept", 0.0)


def _logistic_line(x: Floats, sign: Floats, w: Floats) -> dict[str, float]:
    """Newton's method, halving any step that overshoots; empty if it does not settle."""
    slope, intercept = _first_guess(x, sign, w)
    centre = dot(w, x)
    x = x - centre
    line, step, best = np.array([intercept + slope * centre, slope]), np.zeros(2), np.inf
    for _ in range(200):
        margin = sign * (line[0] + line[1] * x)
        odds = np.exp(-np.abs(margin))
        loss = dot(w, np.log1p(odds) - np.minimum(margin, 0))
        if loss > best + 1e-14:
            step /= 2
            line -= step
            continue
        best = loss
        miss = np.where(margin > 0, odds, 1.0) / (1 + odds)
        pull, curve = w * sign * miss, w * odds / (1 + odds) ** 2
        cross = dot(curve, x)
        hessian = np.array([[curve.sum(), cross], [cross, dot(curve * x, x)]])
        try:
            step = np.linalg.solve(hessian, [pull.sum(), dot(pull, x)])
        except np.linalg.LinAlgError:
            break
        line += step
        if not np.isfinite(line).all():
            break
        if np.abs(step).max() < 1e-5:  # the error is then about its square
            return {
                "calibration_slope": float(line[1]),
                "calibration_intercept": float(line[0] - line[1] * centre),
            }
    return {}
