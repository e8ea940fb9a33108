"""Fits on this machine's cores, or on a Dask cluster. Only the caller talks to MLflow."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import joblib

from .. import tracking
from .._errors import InputError, SoftMCCError
from ._fit import Encoded, Fit, Fitted, encode, fit_repeat, fit_split
from ._problem import Problem
from ._splits import Split
from ._wrapping import Wrapping

_CONNECT_SECONDS = 10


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
    wrapping: Wrapping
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
    with warnings.catch_warnings(record=True) as caught:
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
            words = [_first_line(error), *getattr(error, "__notes__", ())]
            return Done(task.name, task.repeat, None, " ".join(words))
    return Done(task.name, task.repeat, fitted, "", tuple(_first_line(w.message) for w in caught))


def fit_all(
    problem: Problem, tasks: Sequence[Task], n_jobs: int, scheduler: Any
) -> Generator[Done]:
    if scheduler is None:
        return fit_locally(problem, tasks, n_jobs)
    return fit_on_dask(problem, tasks, scheduler)


def _first_line(error: Any) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:500]}"


def check_n_jobs(n_jobs: int) -> None:
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise InputError(f"n_jobs is {n_jobs!r}. Give a number of workers, or -1 for every core.")


def fit_locally(problem: Problem, tasks: Sequence[Task], n_jobs: int) -> Generator[Done]:
    workers = min(joblib.effective_n_jobs(n_jobs), len(tasks))
    parallel = joblib.Parallel(
        workers,
        return_as="generator_unordered",
        batch_size=1,
        mmap_mode="c",
        # By default the collector takes a quarter of a worker's start, walking what it imports.
        initializer=gc.set_threshold,
        initargs=(100_000,),
    )
    try:
        yield from parallel(joblib.delayed(_fit)(problem, task) for task in tasks)
    except BrokenExecutor as error:
        raise SoftMCCError(
            f"A worker process died or could not load a candidate ({_first_line(error)}) Finished "
            "cells are kept: run again to resume, with fewer jobs if memory ran out."
        ) from None
    finally:
        _encode.cache_clear()


def fit_on_dask(problem: Problem, tasks: Sequence[Task], scheduler: Any) -> Generator[Done]:
    try:
        from dask.delayed import delayed
        from distributed import Client, as_completed
    except ImportError:
        raise SoftMCCError("Dask is not installed. Install softmcc-mlflow[dask].") from None

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError):
                raise SoftMCCError(
                    f"No Dask scheduler answers at {tracking.redact(str(scheduler))}. "
                    "Start one or correct the address."
                ) from None
            stack.enter_context(client)
        # As a task and not as scattered data, it is sent again if its worker dies.
        shared = client.compute(delayed(problem, traverse=False))
        futures = {client.submit(_fit, shared, task, pure=False): task for task in tasks}
        stack.callback(lambda: client.cancel(list(futures)))
        for future in as_completed(list(futures), loop=client.loop):
            task = futures.pop(future)
            if future.status == "cancelled":
                raise SoftMCCError(
                    "The Dask scheduler went away. Finished cells are kept: run again to resume."
                )
            try:
                done = future.result()
            except Exception as error:  # it killed its workers, or they cannot import it
                done = Done(task.name, task.repeat, None, _first_line(error))
            yield done
