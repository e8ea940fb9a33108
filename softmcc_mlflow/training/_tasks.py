"""Many fits at once, each a task for a worker."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._errors import first_line
from ._estimator import FitConfig
from ._fit import Encoded, FitResult, encode, fit_repeat, fit_split
from ._isolation import blas_limited, recorded_warnings
from ._parallel import run_locally, run_on_dask, worker_count
from ._problem import Problem
from ._splits import FOLDS, Split

_ENCODED: dict[tuple[object, ...], Encoded] = {}
_ENCODED_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Task:
    """One repeat of a candidate or, with ``fold``, an uncalibrated fit on that fold."""

    name: str
    repeat: int
    candidate: Any
    config: FitConfig
    keep_model: bool
    fold: Split | None = None


def fit_all(
    problem: Problem, tasks: Sequence[Task], n_jobs: int, scheduler: Any
) -> Generator[tuple[Task, FitResult]]:
    """Each task with its result, in the order in which they finish."""
    numbered = enumerate(tasks)
    if scheduler is None:
        results = run_locally(_run, problem, numbered, worker_count(n_jobs, len(tasks)))
    else:
        results = run_on_dask(
            _run, problem, numbered, scheduler, lambda task, why: (task[0], FitResult(error=why))
        )
    try:
        with blas_limited, closing(results):
            yield from ((tasks[number], result) for number, result in results)
    finally:
        _ENCODED.clear()


def _encode(problem: Problem, split: Split, config: FitConfig) -> Encoded:
    """A worker encodes a split's rows once for several candidates, as far as memory allows."""
    key = problem.identity, config.target_encoding, *(hash(rows.tobytes()) for rows in split)
    if (found := _ENCODED.get(key)) is None:
        found = encode(problem, split, config)
        size = sum(rows.nbytes for rows in found.rows)
        if len(_ENCODED) > FOLDS or (len(_ENCODED) + 1) * size > _ENCODED_BYTES:
            _ENCODED.clear()
        _ENCODED[key] = found
    return found


def _run(problem: Problem, numbered: tuple[int, Task]) -> tuple[int, FitResult]:
    number, task = numbered
    with recorded_warnings() as caught:
        try:
            split = problem.splits[task.repeat] if task.fold is None else task.fold
            encoded = partial(_encode, problem, split, task.config)
            if task.fold is None:
                fit = fit_repeat(problem, task.candidate, task.repeat, task.config, encoded=encoded)
            else:
                fit = fit_split(problem, task.candidate, split, task.config, encoded)
        except Exception as error:  # one candidate's failure must not stop the others
            words = [first_line(error), *getattr(error, "__notes__", ())]
            return number, FitResult(error=" ".join(words))
    model = fit.model if task.keep_model else None
    return number, replace(fit, model=model, warnings=tuple(caught))
