"""The final fit: the winner on all rows, calibrated on its held-out predictions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import tracking
from .._errors import SoftMCCError
from ..metrics import Floats, Sample
from ._estimator import FitConfig, requirements_of
from ._problem import Problem
from ._splits import Split
from ._tasks import Task, fit_all

# Added to probabilities before the logit. Boosting needs hardly any; a forest's votes of exactly
# 0 and 1 need much.
_SMOOTHINGS = (1e-12, 1e-4, 1e-3, 1e-2, 1e-1)
_MIN_SLOPE = 1e-3


@dataclass(frozen=True)
class FinalFit:
    model: Any
    predictions: tracking.Predictions


def fit_final(
    problem: Problem, name: str, candidate: Any, config: FitConfig, n_jobs: int, scheduler: Any
) -> FinalFit:
    """The mean of the folds' models; in time order, one model of all rows, the newest included."""
    requirements = requirements_of(candidate, problem.labels, preprocess=config.preprocess)
    folds, everything = problem.plan.folds, np.arange(len(problem.features))
    folds_kept = [(fold, not problem.plan.in_time_order) for fold in folds]
    if requirements.prefit:
        folds_kept = [(Split(everything, everything), True)]
    elif problem.plan.in_time_order:
        folds_kept.append((Split(everything, everything[:0]), True))
    bare = replace(config, calibrate=False)
    tasks = [
        Task(name, at, candidate, bare, keep, fold) for at, (fold, keep) in enumerate(folds_kept)
    ]
    by_fold = {}
    # The largest first, so that no worker is left alone with it at the end.
    with closing(fit_all(problem, tasks[::-1], n_jobs, scheduler)) as results:
        for task, fit in results:
            if fit.error:
                raise SoftMCCError(
                    f"The final fit of {name!r} failed: {fit.error} Its repeats are kept; pass "
                    "final=False (--no-final) to ship the first repeat's model instead."
                )
            by_fold[task.repeat] = fit
    fits = [by_fold[fold] for fold in sorted(by_fold)]
    rows = np.concatenate([fold.validation for fold, _ in folds_kept])
    output = np.concatenate([part for fit in fits for part in fit.outputs])[rows.argsort()]
    kept = [fit.model for fit in fits if fit.model is not None]
    model, rows = kept[0], np.sort(rows)
    model.members = [fold_model.members[0] for fold_model in kept]
    if config.calibrate and not requirements.calibrated:
        blank = problem.predictions(rows, np.zeros(len(rows))).sample
        model.line, output = _calibrated(output, blank)
    return FinalFit(model, _in_time_blocks(problem, problem.predictions(rows, output)))


def _calibrated(output: Floats, rows: Sample) -> tuple[list[float], Floats]:
    """The logistic line that fits the held-out output best, and that output after it."""
    from ..tables.portable._model import as_score

    smoothings: Sequence[float] = _SMOOTHINGS if output.ndim == 2 else [0.0]
    tried = [(*_platt_scaling(as_score(output, eps), rows), eps) for eps in smoothings]
    _, slope, intercept, smoothing = min(tried)
    z = slope * as_score(output, smoothing) + intercept
    return [smoothing, slope, intercept], 0.5 + 0.5 * np.tanh(z / 2)


def _platt_scaling(x: Floats, rows: Sample) -> tuple[float, float, float]:
    """The loss, slope and intercept of a logistic fit to Platt's soft targets.

    The calibration line in ``metrics`` fits hard labels and allows any slope, so it differs, and
    does not exist when the classes are separated.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    positives, negatives = int(rows.y.sum()), int((~rows.y).sum())
    target = np.where(rows.y, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    w = np.full(len(x), 1 / len(x)) if rows.w is None else rows.w / rows.w.sum()
    centre, scale = float(x.mean()), float(x.std()) or 1.0
    standard = (x - centre) / scale

    def loss(line: Floats) -> tuple[float, Floats]:
        z = line[0] * standard + line[1]
        miss = w * (expit(z) - target)
        value = (w * (np.logaddexp(0, z) - target * z)).sum()
        return float(value), np.array([(miss * standard).sum(), miss.sum()])

    bounds = [(_MIN_SLOPE, None), (None, None)]  # the order of the rows is kept
    found = minimize(loss, [1.0, np.log(positives / negatives)], jac=True, bounds=bounds, tol=1e-10)
    slope = float(found.x[0]) / scale
    return float(found.fun), slope, float(found.x[1]) - slope * centre


def _in_time_blocks(problem: Problem, held_out: tracking.Predictions) -> tracking.Predictions:
    if not problem.plan.in_time_order or held_out.row_id is None:
        return held_out
    times = np.arange(len(problem.features)) if problem.times is None else problem.times
    return replace(
        held_out, sample=tracking.in_time_blocks(held_out.sample, times[held_out.row_id])
    )
