"""The final fit: the winner on all rows, calibrated on its held-out predictions."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import tracking
from .._errors import SoftMCCError
from ..metrics import Floats, Rows
from ._calibration import curve_of_the_mean, fit_curve
from ._estimator import FitConfig, requirements_of
from ._problem import Problem
from ._splits import Split
from ._tasks import Task, fit_all


@dataclass(frozen=True)
class FinalFit:
    model: Any
    predictions: tracking.Predictions


def fit_final(
    problem: Problem, name: str, candidate: Any, config: FitConfig, n_jobs: int, scheduler: Any
) -> FinalFit:
    """The mean of the folds' models; in time order, one model of all rows, the newest included."""
    from ..tables.portable._model import calibrated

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
        model.line = fit_curve(output, problem.predictions(rows, np.zeros(len(rows))).sample)
    return as_final(problem, model, rows, calibrated(output, model.line))


def as_final(problem: Problem, model: Any, rows: Rows, p: Floats) -> FinalFit:
    """``p`` is what single models answered for ``rows``, which they had not seen."""
    held_out = problem.predictions(rows, p)
    if len(model.members) > 1:
        model.mean_line = curve_of_the_mean(model, problem.features, held_out)
    if problem.plan.in_time_order:
        times = rows.astype(float) if problem.times is None else problem.times[rows]
        held_out = replace(held_out, sample=tracking.in_time_blocks(held_out.sample, times))
    return FinalFit(model, held_out)
