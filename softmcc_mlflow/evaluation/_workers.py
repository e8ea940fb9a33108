"""Stored models' probabilities for a hold-out, as workers compute them."""

from __future__ import annotations

import gc
import shlex
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import models
from ..metrics import Floats
from ..tracking import InferenceSpec
from ..training import (
    WorkerDied,
    no_autologging,
    recorded_warnings,
    run_locally,
    run_on_dask,
    worker_count,
)
from ._holdout import HoldOut, HoldOutFile


@dataclass(frozen=True)
class ScoringTask:
    """A model's files, or why they could not be fetched."""

    name: str
    files: models.Packed
    options: models.ScoringOptions
    error: str = ""


@dataclass(frozen=True)
class Scored:
    """``p`` is None after an error. ``seen`` counts the rows that the model was trained on.

    Each of the ``warnings`` continues a sentence whose subject is the model.
    """

    name: str
    p: Floats | None
    error: str = ""
    spec: InferenceSpec | None = None
    estimator: str | None = None
    seen: int = 0
    warnings: tuple[str, ...] = ()


def score_model(holdout: HoldOut, task: ScoringTask) -> Scored:
    if task.error:
        return Scored(task.name, None, task.error)
    try:
        with recorded_warnings() as caught, no_autologging, models.unpacked(task.files) as model:
            scored = _scored(holdout, task, model)
            return replace(scored, warnings=(*scored.warnings, *(f"gave a {w}" for w in caught)))
    except models.LoadError as error:
        return Scored(task.name, None, str(error))
    except (Exception, SystemExit) as error:  # the model's own code can raise anything
        cause = models.cause_of(error)
        return Scored(task.name, None, f"gives no probabilities for these rows: {cause}")
    finally:
        model = None
        gc.collect()  # a pyfunc is in a reference cycle, which keeps its memory


def _scored(holdout: HoldOut, task: ScoringTask, model: Any) -> Scored:
    rows, blank, naming = holdout.features, holdout.blank, nullcontext[Any]()
    syntax = partial(_as_a_flag if isinstance(rows, HoldOutFile) else _as_an_argument, task.name)
    spec = InferenceSpec(output_column=holdout.output_column)
    predictor = models.Predictor.of(model, blank.positive, blank.negative, spec, syntax)
    if isinstance(file := rows, HoldOutFile):
        reading = models.with_params(predictor, task.options)
        rows = models.rows_for(reading, file.table, file.categorical, file.aside)
        naming = models.naming_the_row(file.table)  # type: ignore[assignment]
    with naming:  # on a copy, since a model may edit its input, which the next one needs
        scoring = models.score_model(predictor, rows.copy(), blank.sample, task.options)
    training, seen = models.training_rows(model), 0
    if training is not None and training.are_distinct:
        seen = int(np.isin(training.keys_of(rows), training.keys).sum())
    estimator, spec = models.estimator_name(model), scoring.predictor.spec
    return Scored(task.name, scoring.p, "", spec, estimator, seen, tuple(scoring.warnings))


def _as_an_argument(name: str, option: str, value: str) -> str:
    return f"{option}={ ({name: value} if option == 'output_kind' else value)!r}"


def _as_a_flag(name: str, option: str, value: str) -> str:
    value = f"{name}={value}" if option == "output_kind" else value
    return shlex.join([f"--{option.replace('_', '-')}", value])


def score_all(
    holdout: HoldOut,
    names: Sequence[str],
    fetch: Callable[[str], ScoringTask],
    n_jobs: int,
    scheduler: Any,
) -> Generator[Scored]:
    """Models are fetched as workers become free, so only a few are in memory at a time."""

    def lost(task: ScoringTask, why: str) -> Scored:
        return Scored(task.name, None, f"was lost on the cluster: {why}")

    if scheduler is not None:
        yield from run_on_dask(
            score_model, holdout, map(fetch, names), scheduler, lost, sparingly=True
        )
        return
    waiting, running = list(reversed(names)), dict[str, None]()

    def tasks() -> Iterator[ScoringTask]:
        while waiting:
            running[name := waiting.pop()] = None
            yield fetch(name)

    workers = worker_count(n_jobs, max(2, len(names)))  # joblib runs a single job in-process
    while waiting:
        try:
            for result in run_locally(score_model, holdout, tasks(), workers):
                del running[result.name]
                yield result
        except WorkerDied:  # rerun each model alone, to find the one that crashed
            for name in list(running):
                del running[name]
                try:
                    yield from run_locally(score_model, holdout, [fetch(name)], workers)
                except WorkerDied:
                    yield Scored(name, None, "crashes the process, or needs too much memory.")
