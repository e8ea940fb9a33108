"""Calibrating a fitted candidate on held-out predictions, without changing its order of the rows.

A calibration is a ``CalibrationCurve``, which travels inside the model.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import first_line, warn
from ..metrics import Floats, Sample
from ._isolation import recorded_warnings

if TYPE_CHECKING:
    from ..tables.portable._model import CalibrationCurve

# Added to probabilities before the logit. Boosting needs hardly any; a forest's votes of exactly
# 0 and 1 need much.
_SMOOTHINGS = (1e-12, 1e-4, 1e-3, 1e-2, 1e-1)
ROWS_OF_A_CLASS = 20_000  # enough to fit a few numbers
# A curve may bend at these quantiles of the positives' scores. It replaces the line if it lowers
# the deviance by this much for each bend, which is twice what Akaike's criterion asks.
_KNOTS, _DEVIANCE_OF_A_BEND = (0.1, 0.35, 0.65, 0.9), 4.0
_PROBES, _PROBE_CELLS, _NEIGHBOURS = 2000, 2_000_000, 5
# The shares of the rows, from the top, at which a mean is matched to its members.
_SHARES = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 0.6])
_NEGLIGIBLE_LOG_ODDS = 0.08


def fit_curve(output: Floats, rows: Sample) -> CalibrationCurve:
    """The logistic line that fits the held-out output best, bent if the rows show that it must."""
    from ..tables.portable._model import as_score

    # With unequal weights, the class with the heavier rows sets the noise of the likelihood.
    w = rows.weights
    independent_rows = w.sum() / max(w[c] @ w[c] / w[c].sum() for c in (rows.y, ~rows.y))
    kept, rows = rows.thinned(ROWS_OF_A_CLASS)
    output = output[kept]
    smoothings: Sequence[float] = _SMOOTHINGS if output.ndim == 2 else [0.0]
    tried = [(*models.platt_scaling(as_score(output, eps), rows), eps) for eps in smoothings]
    loss, slope, intercept, smoothing = min(tried)
    x = as_score(output, smoothing)
    knots = np.unique(np.quantile(x[rows.y], _KNOTS))
    knots = knots[(knots > x.min()) & (knots < x.max())]
    if len(knots):
        bent_loss, slopes, start = models.rising_logistic_fit(_segments(x, knots), rows)
        if 2 * independent_rows * (loss - bent_loss) > _DEVIANCE_OF_A_BEND * len(knots):
            return _through(smoothing, knots, start + _segments(knots, knots) @ slopes, slopes)
    return [smoothing, slope, intercept]


def _segments(x: Floats, knots: Floats) -> Floats:
    """A column for each stretch between the knots, which rises there and is flat elsewhere."""
    return np.asarray(np.clip(x[:, None], [-np.inf, *knots], [*knots, np.inf]))


def _through(smoothing: float, knots: Floats, heights: Floats, slopes: Floats) -> CalibrationCurve:
    bends = np.column_stack((knots, np.diff(slopes))).ravel().tolist()
    return [smoothing, float(slopes[0]), float(heights[0] - slopes[0] * knots[0]), *bends]


def curve_of_the_mean(
    model: Any, features: pd.DataFrame, held_out: tracking.Predictions
) -> CalibrationCurve | None:
    """The curve that spreads a mean of fold models as widely as one of them is spread.

    The threshold and the calibration come from single models' predictions. Averaging takes noise
    away and so thins the tail, and the same threshold would flag fewer rows. None if it is slight.
    """
    from ..tables.portable._model import as_score

    probes, w = _probes(features, held_out)
    try:
        with recorded_warnings():  # any were already given while it was fitted
            answers = np.asarray_chkfinite(model.member_answers(probes, {}))
    except Exception as error:  # the candidate's own code can raise anything
        warn(
            "The final fit is a mean of several models, and may flag fewer rows than its rule asks "
            f"for. It could not be corrected, as it fails on mixed rows: {first_line(error)}",
            "candidate",
        )
        return None
    smoothing = _SMOOTHINGS[0]
    mean = _top_quantiles(as_score(answers.mean(axis=0), smoothing), w)
    single = np.mean([_top_quantiles(as_score(answer, smoothing), w) for answer in answers], axis=0)
    if np.abs(single - mean).max() < _NEGLIGIBLE_LOG_ODDS or np.ptp(mean) < _NEGLIGIBLE_LOG_ODDS:
        return None
    slope, intercept = np.polyfit(mean, single, 1)
    return [smoothing, float(slope), float(intercept)] if slope > 0 else None


def _probes(features: pd.DataFrame, held_out: tracking.Predictions) -> tuple[pd.DataFrame, Floats]:
    """Made-up rows and their weights. Every real row has been seen by all members but one.

    Each takes its cells at random from two rows of about the same held-out probability. High
    probabilities, where thresholds lie, are drawn more often and weigh less.
    """
    rng, sample = np.random.default_rng(0), held_out.sample
    order = np.argsort(-sample.p, kind="stable")
    count = max(200, min(_PROBES, _PROBE_CELLS // features.shape[1]))
    spaced = (np.arange(count) + 0.5) / count
    first = (spaced**2 * len(order)).astype(np.intp)
    second = (first + rng.integers(1, _NEIGHBOURS + 1, count)).clip(max=len(order) - 1)
    ids = np.asarray(held_out.row_id)[order]
    columns = {
        name: column.array.take(ids[np.where(rng.random(count) < 0.5, first, second)])
        for name, column in features.items()
    }
    return pd.DataFrame(columns).astype(features.dtypes), spaced * sample.weights[order][first]


def _top_quantiles(values: Floats, w: Floats) -> Floats:
    order = np.argsort(-values, kind="stable")
    return np.asarray(np.interp(_SHARES, np.cumsum(w[order]) / w.sum(), values[order]))
