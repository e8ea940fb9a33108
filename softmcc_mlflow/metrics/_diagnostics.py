"""Log loss, the logistic recalibration line, and SoftMCC after it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ._sample import Floats, Sample
from ._selectors import RECALIBRATED
from ._soft import dot, soft_mcc_of
from ._sums import CLIP, Keeper
from ._tally import Tally


def logit(p: Floats) -> Floats:
    p = np.clip(p, CLIP, 1 - CLIP)
    return np.log(p / (1 - p))


def with_temperature(p: Floats, temperature: float) -> Floats:
    """Sharpen (below 1) or flatten (above 1) probabilities without changing their order."""
    odds_against: Floats = np.exp(-logit(p) / temperature)
    return 1 / (1 + odds_against)


def diagnose(counted: Tally) -> dict[str, float]:
    parts = (
        Keeper(positive=True).add(counted.cuts, counted.positives).kept(),
        Keeper(positive=False).add(counted.cuts, counted.tied).kept(),
        counted.rest.kept(),
    )
    p, w = np.concatenate([own.p for own in parts]), np.concatenate([own.w for own in parts])
    total = sum(counted.totals)
    rows = Sample(np.arange(len(p)) < len(parts[0].p), p, w / total)
    x, line = _fit(rows)
    mended = soft_mcc_of(replace(rows, p=_mapped(rows, x, line)))
    loss = sum(own.loss for own in parts) / total
    return {"softmcc_log_loss": loss} | line | {RECALIBRATED: mended}


def recalibrated(sample: Sample) -> Sample:
    """The same rows after their own calibration line."""
    return replace(sample, p=_mapped(sample, *_fit(sample)))


def _fit(rows: Sample) -> tuple[Floats, dict[str, float]]:
    """The logits, and the line through them."""
    x = logit(rows.p)
    w = np.ones(len(x)) if rows.w is None else rows.w
    x1, x0 = x[rows.y & (w > 0)], x[~rows.y & (w > 0)]
    # Without overlap between the classes, the likelihood has no maximum.
    if x1.min() >= x0.max() or x0.min() >= x1.max():
        return x, {}
    return x, _logistic_line(x, np.where(rows.y, 1.0, -1.0), w / w.sum())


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


def _logistic_line(x: Floats, sign: Floats, w: Floats) -> dict[str, float]:
    """Newton's method, halving any step that overshoots; empty if it does not settle."""
    centre = dot(w, x)
    x = x - centre
    line, step, best = np.array([centre, 1.0]), np.zeros(2), np.inf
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
