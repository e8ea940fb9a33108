"""One fit, as a worker makes it."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from .._errors import first_line
from ._fit import Encoded, Fit, Fitted, encode, fit_repeat, fit_split
from ._isolation import blas_limited, own_warnings
from ._parallel import on_dask, on_this_machine, worker_count
from ._problem import Problem
from ._splits import Split
from ._wrapping import FitConfig


@lru_cache(maxsize=1)
def _encode(problem: Problem, repeat: int) -> Encoded:
    """Tasks come repeat by repeat, so a worker encodes the features once for several candidates."""
    return encode(problem, problem.splits[repeat])


@dataclass(frozen=True)
class Task:
    """One repeat of a candidate or, with ``fold``, one fit towards its final model."""

    name: str
    repeat: int
    candidate: Any
    wrapping: FitConfig
    keep_model: bool
    fold: Split | None = None


@dataclass(frozen=True)
class Done:
    """``fitted`` is a Fitted for a repeat, a Fit for a fold, and None after an error."""

    name: str
    repeat: int
    fitted: Any
    error: str = ""
    warnings: tuple[str, ...] = ()


def _fit(problem: Problem, task: Task) -> Done:
    fitted: Fit | Fitted
    with own_warnings() as caught:
        try:
            if task.fold is None:
                fitted = fit_repeat(
                    problem,
                    task.candidate,
                    task.repeat,
                    task.wrapping,
                    keep_model=task.keep_model,
                    encoded=partial(_encode, problem, task.repeat),
                )
            else:
                fitted = fit_split(problem, task.candidate, task.fold, task.wrapping)
                fitted = fitted if task.keep_model else replace(fitted, model=None)
        except Exception as error:  # one candidate's failure must not stop the others
            words = [first_line(error), *getattr(error, "__notes__", ())]
            return Done(task.name, task.repeat, None, " ".join(words))
    return Done(task.name, task.repeat, fitted, "", tuple(caught))


def fit_all(
    problem: Problem, tasks: Sequence[Task], n_jobs: int, scheduler: Any
) -> Generator[Done]:
    def lost(task: Task, why: str) -> Done:
        return Done(task.name, task.repeat, None, why)

    with blas_limited:
        if scheduler is None:
            yield from fit_locally(problem, tasks, n_jobs)
        else:
            yield from on_dask(_fit, problem, tasks, scheduler, lost)


def fit_locally(problem: Problem, tasks: Sequence[Task], n_jobs: int) -> Generator[Done]:
    try:
        yield from on_this_machine(_fit, problem, tasks, worker_count(n_jobs, len(tasks)))
    finally:
        _encode.cache_clear()
