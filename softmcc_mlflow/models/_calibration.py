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
    loss, slopes, intercept = rising_logistic_fit(x[:, None], rows)
    return loss, float(slopes[0]), intercept


def rising_logistic_fit(X: Floats, rows: Sample) -> tuple[float, Floats, float]:
    """Platt scaling with a slope for each column, all positive, so the rows keep their order."""
    from scipy.optimize import minimize
    from scipy.special import expit

    target, w = _soft_targets(rows)
    centre, scale = X.mean(axis=0), np.where(X.std(axis=0) > 0, X.std(axis=0), 1.0)
    standard = (X - centre) / scale

    def loss(line: Floats) -> tuple[float, Floats]:
        z = standard @ line[:-1] + line[-1]
        miss = w * (expit(z) - target)
        value = (w * (np.logaddexp(0, z) - target * z)).sum()
        return float(value), np.append(miss @ standard, miss.sum())

    bounds = [(_MIN_SLOPE, None)] * len(scale) + [(None, None)]
    start = [1 / len(scale)] * len(scale) + [np.log(w[rows.y].sum() / w[~rows.y].sum())]
    found = minimize(loss, start, jac=True, bounds=bounds, tol=1e-10)
    slopes = found.x[:-1] / scale
    return float(found.fun), slopes, float(found.x[-1] - slopes @ centre)


def _soft_targets(rows: Sample) -> tuple[Floats, Floats]:
    """Platt's targets, and weights that add up to 1.

    Platt moves about one row of each class to the other. With weights that must be a light row,
    since one heavy negative can outweigh all the positives.
    """
    w = rows.weights / rows.weights.sum()
    positives, negatives = w[rows.y].sum(), w[~rows.y].sum()
    one = min(w[label & (w > 0)].mean() for label in (rows.y, ~rows.y))
    return np.where(rows.y, 1 - one / (positives + 2 * one), one / (negatives + 2 * one)), w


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
