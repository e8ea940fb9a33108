"""The final fit: the winner on all rows, calibrated on its held-out predictions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import models, tracking
from .._errors import SoftMCCError
from ..metrics import Floats, Sample
from ._estimator import FitConfig, requirements_of
from ._problem import Problem
from ._splits import Split
from ._tasks import Task, fit_all

# Added to probabilities before the logit. Boosting needs hardly any; a forest's votes of exactly
# 0 and 1 need much.
_SMOOTHINGS = (1e-12, 1e-4, 1e-3, 1e-2, 1e-1)


@dataclass(frozen=True)
class FinalFit:
    model: Any
    predictions: tracking.Predictions


def fit_final(
    problem: Problem, name: str, candidate: Any, config: FitConfig, n_jobs: int, scheduler: Any
) -> FinalFit:
    """The mean of the folds' models; in time order, one model of all rows, the newest included."""
    requirements = requirements_of(candidate, problem.labels, preprocess=config.preprocess)
    folds, everything = problem.plan.folds, problem.usable_rows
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
    tried = [(*models.platt_scaling(as_score(output, eps), rows), eps) for eps in smoothings]
    _, slope, intercept, smoothing = min(tried)
    z = slope * as_score(output, smoothing) + intercept
    return [smoothing, slope, intercept], 0.5 + 0.5 * np.tanh(z / 2)


def _in_time_blocks(problem: Problem, held_out: tracking.Predictions) -> tracking.Predictions:
    if not problem.plan.in_time_order or held_out.row_id is None:
        return held_out
    times = np.arange(len(problem.features)) if problem.times is None else problem.times
    return replace(
        held_out, sample=tracking.in_time_blocks(held_out.sample, times[held_out.row_id])
    )
