"""Margins and anomaly scores as probabilities, by one increasing curve.

A curve for each fold would reorder the rows, and none of those curves would be the one that is
shipped. So the folds choose the curve's shape and shrink its slope (the cross-validated shrinkage
of van Houwelingen and le Cessie), which removes the optimism of fitting on the scored rows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..metrics import Floats, Rows, Sample
from ..tracking import ScoreCalibration

_FOLDS = 5
_MIN_SLOPE = 1e-3


def calibrated(curve: ScoreCalibration, scores: Floats) -> Floats:
    from scipy.special import expit

    return np.asarray(expit(curve.slope * _transformed(curve, scores) + curve.intercept))


def fit_calibration(scores: Floats, rows: Sample) -> ScoreCalibration:
    low, centre, high = map(float, np.percentile(scores, [25, 50, 75]))
    linear = ScoreCalibration(1.0, 0.0, centre, high - low or float(scores.std()) or 1.0)
    folds = _folds(rows)
    shapes = (linear, replace(linear, compressed=True))
    fitted = [_cross_fitted(shape, scores, rows, folds) for shape in shapes]
    return min(fitted, key=lambda pair: pair[0])[1]


def platt_scaling(x: Floats, rows: Sample) -> tuple[float, float, float]:
    """The loss, slope and intercept of a logistic fit to Platt's soft targets.

    The calibration line in ``metrics`` fits hard labels and allows any slope, so it differs, and
    does not exist when the classes are separated.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    target, w = _soft_targets(rows)
    centre, scale = float(x.mean()), float(x.std()) or 1.0
    standard = (x - centre) / scale

    def loss(line: Floats) -> tuple[float, Floats]:
        z = line[0] * standard + line[1]
        miss = w * (expit(z) - target)
        value = (w * (np.logaddexp(0, z) - target * z)).sum()
        return float(value), np.array([(miss * standard).sum(), miss.sum()])

    bounds = [(_MIN_SLOPE, None), (None, None)]  # the order of the rows is kept
    start = [1.0, np.log(int(rows.y.sum()) / int((~rows.y).sum()))]
    found = minimize(loss, start, jac=True, bounds=bounds, tol=1e-10)
    slope = float(found.x[0]) / scale
    return float(found.fun), slope, float(found.x[1]) - slope * centre


def _soft_targets(rows: Sample) -> tuple[Floats, Floats]:
    """Platt's targets, and weights that add up to 1."""
    positives, negatives = int(rows.y.sum()), int((~rows.y).sum())
    target = np.where(rows.y, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    w = np.full(len(target), 1 / len(target)) if rows.w is None else rows.w / rows.w.sum()
    return target, w


def _transformed(curve: ScoreCalibration, scores: Floats) -> Floats:
    x = (scores - curve.centre) / curve.scale
    return np.arcsinh(x) if curve.compressed else x


def _folds(rows: Sample) -> Rows:
    """Stratified, with a group's rows together, and the same on every call."""
    units = np.arange(len(rows.y)) if rows.groups is None else pd.factorize(rows.groups)[0]
    by_positives = np.bincount(units, rows.y).argsort(kind="stable")
    fold_of_unit = np.empty(len(by_positives), dtype=np.intp)
    fold_of_unit[by_positives] = np.arange(len(by_positives)) % _FOLDS
    return np.asarray(fold_of_unit[units])


def _cross_fitted(
    shape: ScoreCalibration, scores: Floats, rows: Sample, folds: Rows
) -> tuple[float, ScoreCalibration]:
    """The out-of-fold loss of this shape, and the curve with its slope shrunk."""
    from scipy.optimize import brentq
    from scipy.special import expit

    x = _transformed(shape, scores)
    (target, w), held_out = _soft_targets(rows), np.zeros(len(x))
    centred = x - w @ x
    for fold in range(_FOLDS):
        train = (folds != fold) & (w > 0)
        if rows.y[train].any() and not rows.y[train].all():
            slope = platt_scaling(x[train], rows.take(train))[1]
            held_out[folds == fold] = slope * centred[folds == fold]
    loss, shrinkage, _ = platt_scaling(held_out, rows)
    slope = min(1.0, shrinkage) * platt_scaling(x, rows)[1] if held_out.any() else 0.0
    slope = max(slope, _MIN_SLOPE / (float(x.std()) or 1.0))
    reach = float(np.abs(slope * x).max()) + 50
    intercept = brentq(lambda b: w @ (expit(slope * x + b) - target), -reach, reach)
    return loss, replace(shape, slope=slope, intercept=float(intercept))
