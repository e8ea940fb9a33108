"""The final fit: the winner on all rows, calibrated on its own held-out predictions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import tracking
from .._errors import SoftMCCError
from ..metrics import Floats, Sample
from ..selection import in_stretches
from ._fit import Fit
from ._problem import Problem
from ._requirements import requirements_of
from ._splits import Split
from ._workers import Task, fit_all
from ._wrapping import FitConfig

# From none to speak of, as suits boosting, to much, as suits a forest's votes.
_SMOOTHINGS = (1e-12, 1e-4, 1e-3, 1e-2, 1e-1)
_LEAST_SLOPE = 1e-3


@dataclass(frozen=True)
class Final:
    model: Any
    predictions: tracking.Predictions


def fit_final(
    problem: Problem, name: str, candidate: Any, wrapping: FitConfig, n_jobs: int, scheduler: Any
) -> Final:
    """The mean of the folds' models; in time order, one model of all rows, the newest included."""
    needs = requirements_of(candidate, problem.labels, preprocess=wrapping.preprocess)
    folds, everything = problem.scheme.folds, np.arange(len(problem.features))
    plan = [(fold, not problem.scheme.in_time_order) for fold in folds]
    if needs.as_it_is:
        plan = [(Split(everything, everything), True)]
    elif problem.scheme.in_time_order:
        plan.append((Split(everything, everything[:0]), True))
    bare = replace(wrapping, calibrate=False)
    tasks = [Task(name, at, candidate, bare, keep, fold) for at, (fold, keep) in enumerate(plan)]
    fits: dict[int, Fit] = {}
    # The largest first, so that no worker is left alone with it at the end.
    with closing(fit_all(problem, tasks[::-1], n_jobs, scheduler)) as results:
        for done in results:
            if done.fitted is None:
                raise SoftMCCError(
                    f"The final fit of {name!r} failed: {done.error} Its repeats are kept; pass "
                    "final=False (--no-final) to ship the first repeat's model instead."
                )
            fits[done.repeat] = done.fitted
    rows = np.concatenate([fold.validation for fold, _ in plan])
    output = np.concatenate([own for at in sorted(fits) for own in fits[at].outputs])[
        rows.argsort()
    ]
    kept = [fits[at].model for at in sorted(fits) if fits[at].model is not None]
    model, rows = kept[0], np.sort(rows)
    model.members = [own.members[0] for own in kept]
    if wrapping.calibrate and not needs.is_finished:
        blank = problem.predictions(rows, np.zeros(len(rows))).sample
        model.line, output = _calibrated(output, blank)
    return Final(model, _in_stretches(problem, problem.predictions(rows, output)))


def _calibrated(output: Floats, rows: Sample) -> tuple[list[float], Floats]:
    """The logistic line that fits the held-out output best, and that output after it."""
    from ..tables.portable._model import as_score

    smoothings: Sequence[float] = _SMOOTHINGS if output.ndim == 2 else [0.0]
    tried = [(*_line(as_score(output, own), rows), own) for own in smoothings]
    _, slope, intercept, smoothing = min(tried)
    z = slope * as_score(output, smoothing) + intercept
    return [smoothing, slope, intercept], 0.5 + 0.5 * np.tanh(z / 2)


def _line(x: Floats, rows: Sample) -> tuple[float, float, float]:
    """Its loss, slope and intercept. Platt's soft targets keep it finite without any overlap."""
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

    bounds = [(_LEAST_SLOPE, None), (None, None)]  # the order of the rows is kept
    found = minimize(loss, [1.0, np.log(positives / negatives)], jac=True, bounds=bounds, tol=1e-10)
    slope = float(found.x[0]) / scale
    return float(found.fun), slope, float(found.x[1]) - slope * centre


def _in_stretches(problem: Problem, held_out: tracking.Predictions) -> tracking.Predictions:
    if not problem.scheme.in_time_order or held_out.row_id is None:
        return held_out
    times = np.arange(len(problem.features)) if problem.clock is None else problem.clock.values
    return replace(held_out, sample=in_stretches(held_out.sample, times[held_out.row_id]))
