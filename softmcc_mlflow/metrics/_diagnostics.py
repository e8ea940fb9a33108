"""Log loss and the logistic recalibration line. They cost more than all the selectors together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ._classes import SortedClass
from ._sample import Floats, Sample
from ._soft import dot, soft_mcc_of

RECALIBRATED = "softmcc_recalibrated"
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
    y = np.arange(len(p1) + len(p0)) < len(p1)
    rows = Sample(y, np.concatenate((p1, p0)), np.concatenate((w1, w0)) / total)
    x, line = _fit(rows)
    return found | line | {RECALIBRATED: soft_mcc_of(replace(rows, p=_mapped(rows, x, line)))}


def recalibrated(sample: Sample) -> Sample:
    """The same rows after their own calibration line."""
    return replace(sample, p=_mapped(sample, *_fit(sample, pooled_start=False)))


def _fit(rows: Sample, *, pooled_start: bool = True) -> tuple[Floats, dict[str, float]]:
    """The logits, and the line through them. A pooled start needs each class in order."""
    x = logit(rows.p)
    w = np.ones(len(x)) if rows.w is None else rows.w
    x1, x0 = x[rows.y & (w > 0)], x[~rows.y & (w > 0)]
    # Without overlap between the classes, the likelihood has no maximum.
    if x1.min() >= x0.max() or x0.min() >= x1.max():
        return x, {}
    sign, w = np.where(rows.y, 1.0, -1.0), w / w.sum()
    return x, _logistic_line(x, sign, w, _first_guess(x, sign, w) if pooled_start else (1.0, 0.0))


def _mapped(rows: Sample, x: Floats, line: dict[str, float]) -> Floats:
    """A falling line would turn a backwards forecast into a good one, so it is held flat."""
    w = np.ones(len(x)) if rows.w is None else rows.w
    if line.get("calibration_slope", 0.0) > 0:
        z = line["calibration_intercept"] + line["calibration_slope"] * x
        return np.asarray(0.5 + 0.5 * np.tanh(z / 2))
    # With no line, take what ever steeper ones tend to: a step at the lowest positive.
    steps = np.zeros(len(x), dtype=np.intp)
    if not line:
        steps = 1 + np.sign(x - x[rows.y & (w > 0)].min()).astype(np.intp)
    weight = np.bincount(steps, w)
    shares = np.bincount(steps, w * rows.y) / np.where(weight > 0, weight, 1)
    rising = (np.diff(shares[weight > 0]) >= 0).all()
    return np.asarray(shares[steps] if rising else np.full(len(x), dot(w, rows.y) / w.sum()))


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
        means = np.add.reduceat(w * x, starts) / pooled
        line = _logistic_line(means, sign[starts], pooled, (1.0, 0.0))
    return line.get("calibration_slope", 1.0), line.get("calibration_intercept", 0.0)


def _logistic_line(
    x: Floats, sign: Floats, w: Floats, start: tuple[float, float]
) -> dict[str, float]:
    """Newton's method, halving any step that overshoots; empty if it does not settle."""
    slope, intercept = start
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
