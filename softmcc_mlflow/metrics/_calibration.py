"""Calibration: checks of it, reliability curves, temperature and logistic recalibration."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._sample import Floats, Sample, SampleInfo, error_of_sum
from ._selectors import RECALIBRATED
from ._soft import soft_mcc_of
from .kernel import CLIP, RowCollector, Tally, dot

# The bins are narrow near 0, where nearly all rows of an imbalanced problem lie.
_BIN_EDGES = np.array([0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0])
_MIN_RATIO = 1.4
_MIN_Z = 2.5


class CalibrationGap(NamedTuple):
    """A quantity as observed and as expected under calibration, with the gap's standard error."""

    observed: float
    expected: float
    error: float


class Calibration(NamedTuple):
    """The gaps in the share of positives and in the Brier score (Spiegelhalter's test)."""

    positives: CalibrationGap
    brier: CalibrationGap


def check_calibration(sample: Sample) -> Calibration:
    y, p, w = sample.y.astype(float), sample.p, sample.weights / sample.weights.sum()
    residual, noise = y - p, p * (1 - p)

    def error(factor: Floats) -> float:
        # Either error can be near zero by chance, so the larger is used to avoid false alarms.
        return max(error_of_sum(factor * residual, sample.groups), math.sqrt(dot(factor**2, noise)))

    return Calibration(
        CalibrationGap(dot(w, y), dot(w, p), error(w)),
        CalibrationGap(dot(w, residual**2), dot(w, noise), error(w * (1 - 2 * p))),
    )


def logged_calibration(metrics: Mapping[str, float], info: SampleInfo) -> Calibration:
    """The same gaps from logged metrics alone, with conservative standard errors."""
    tp, fp, fn, tn = (metrics[f"soft_{cell}"] for cell in ("tp", "fp", "fn", "tn"))
    share, forecast = (tp + fn) / (tp + fp + fn + tn), (tp + fp) / (tp + fp + fn + tn)
    expected = forecast * (1 - forecast) * (1 - metrics["softmcc_kappa"] ** 2)
    rows = min(info.positives / share, info.negatives / (1 - share))
    error = math.sqrt(max(metrics["brier"], expected) / rows)
    brier = CalibrationGap(metrics["brier"], expected, error)
    return Calibration(CalibrationGap(share, forecast, error), brier)


def miscalibration(checks: Sequence[Calibration], variance_factor: float) -> str | None:
    """Describe any gap that is both large and significant over one candidate's repeats.

    ``variance_factor`` is the variance of a mean over the repeats relative to one repeat's.
    """
    positives, brier = (CalibrationGap(*row) for row in np.mean(checks, axis=0))

    def is_clear(gap: CalibrationGap) -> bool:
        low, high = sorted((gap.observed, gap.expected))
        significant = high - low > _MIN_Z * gap.error * math.sqrt(min(1.0, variance_factor))
        return bool(significant and high > _MIN_RATIO * low)

    findings = []
    if is_clear(positives):
        findings.append(
            f"it forecasts {positives.expected:.2%} positives where there are "
            f"{positives.observed:.2%}"
        )
    if is_clear(brier):
        findings.append(
            f"it is {'over' if brier.observed > brier.expected else 'under'}confident, with a "
            f"Brier score of {brier.observed:.3g} where its probabilities promise "
            f"{brier.expected:.3g}"
        )
    return ", and ".join(findings) or None


def reliability_sums(sample: Sample) -> Floats:
    """For each bin: the weight, the weighted probability and the weighted positives."""
    bins, w = _BIN_EDGES[1:-1].searchsorted(sample.p, "right"), sample.weights
    return np.stack(
        [np.bincount(bins, terms, len(_BIN_EDGES) - 1) for terms in (w, w * sample.p, w * sample.y)]
    ).astype(float)


def logit(p: Floats) -> Floats:
    p = np.clip(p, CLIP, 1 - CLIP)
    return np.log(p / (1 - p))


def with_temperature(p: Floats, temperature: float) -> Floats:
    """Sharpen (below 1) or flatten (above 1) probabilities without changing their order."""
    odds_against: Floats = np.exp(-logit(p) / temperature)
    return 1 / (1 + odds_against)


def diagnose(counts: Tally) -> dict[str, float]:
    """Log loss, the logistic calibration line, and SoftMCC after recalibrating by that line."""
    parts = (
        RowCollector(positive=True).add(counts.cuts, counts.positives).collected(),
        RowCollector(positive=False).add(counts.cuts, counts.tied).collected(),
        counts.rest.collected(),
    )
    p, w = np.concatenate([part.p for part in parts]), np.concatenate([part.w for part in parts])
    total = sum(counts.totals)
    rows = Sample(np.arange(len(p)) < len(parts[0].p), p, w / total)
    x, line = _fit_line(rows)
    recalibrated_score = soft_mcc_of(replace(rows, p=_apply_line(rows, x, line)))
    loss = sum(part.loss for part in parts) / total
    return {"softmcc_log_loss": loss} | line | {RECALIBRATED: recalibrated_score}


def recalibrated(sample: Sample) -> Sample:
    """The same rows, recalibrated by the logistic line that is fitted to them."""
    return replace(sample, p=_apply_line(sample, *_fit_line(sample)))


def _fit_line(rows: Sample) -> tuple[Floats, dict[str, float]]:
    """The logits, and the logistic line fitted to them, which is empty if there is none."""
    x, w = logit(rows.p), rows.weights
    x1, x0 = x[rows.y & (w > 0)], x[~rows.y & (w > 0)]
    # Without overlap between the classes, the likelihood has no maximum.
    if x1.min() >= x0.max() or x0.min() >= x1.max():
        return x, {}
    return x, _logistic_line(x, np.where(rows.y, 1.0, -1.0), w / w.sum())


def _apply_line(rows: Sample, x: Floats, line: dict[str, float]) -> Floats:
    """Recalibrate. A falling line is made flat, or it would turn an inverted forecast around."""
    w = rows.weights
    if line.get("calibration_slope", 0.0) > 0:
        z = line["calibration_intercept"] + line["calibration_slope"] * x
        return np.asarray(0.5 + 0.5 * np.tanh(z / 2))
    # Separated classes have no line. Ever steeper lines tend to a step at the lowest positive.
    steps = np.zeros(len(x), dtype=np.intp)
    if not line:
        steps = 1 + np.sign(x - x[rows.y & (w > 0)].min()).astype(np.intp)
    weight = np.bincount(steps, w)
    shares = np.bincount(steps, w * rows.y) / np.where(weight > 0, weight, 1)
    rising = (np.diff(shares[weight > 0]) >= 0).all()
    return np.asarray(shares[steps] if rising else np.full(len(x), dot(w, rows.y) / w.sum()))


def _logistic_line(x: Floats, sign: Floats, w: Floats) -> dict[str, float]:
    """Fit by Newton's method with step halving. The result is empty if it does not converge."""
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
        gradient, curvature = w * sign * miss, w * odds / (1 + odds) ** 2
        cross = dot(curvature, x)
        hessian = np.array([[curvature.sum(), cross], [cross, dot(curvature * x, x)]])
        try:
            step = np.linalg.solve(hessian, [gradient.sum(), dot(gradient, x)])
        except np.linalg.LinAlgError:
            break
        line += step
        if not np.isfinite(line).all():
            break
        if np.abs(step).max() < 1e-5:  # the remaining error is about the step's square
            return {
                "calibration_slope": float(line[1]),
                "calibration_intercept": float(line[0] - line[1] * centre),
            }
    return {}
