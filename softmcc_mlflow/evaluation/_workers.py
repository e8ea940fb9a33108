"""Stored models' probabilities for a hold-out, as workers compute them."""

from __future__ import annotations

import gc
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import models
from .._errors import SoftMCCError, first_line, redact
from ..metrics import Floats, read_labels, sample_for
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
class Scoring:
    """A model's files, or why they could not be fetched."""

    name: str
    files: models.Packed
    error: str = ""


@dataclass(frozen=True)
class Scored:
    """``p`` is None after an error. ``seen`` counts the rows that the model was trained on."""

    name: str
    p: Floats | None
    error: str = ""
    estimator: str | None = None
    seen: int = 0
    warnings: tuple[str, ...] = ()


def score_model(holdout: HoldOut, task: Scoring) -> Scored:
    if task.error:
        return Scored(task.name, None, task.error)
    try:
        with recorded_warnings() as caught, no_autologging, models.unpacked(task.files) as model:
            return replace(_scored(holdout, task.name, model), warnings=tuple(caught))
    except models.LoadError as error:
        return Scored(task.name, None, str(error))
    except (Exception, SystemExit) as error:  # the model's own code can raise anything
        cause = redact(str(error)) if isinstance(error, SoftMCCError) else first_line(error)
        return Scored(task.name, None, f"gives no probabilities for these rows: {cause}")
    finally:
        model = None
        gc.collect()  # a pyfunc is in a reference cycle, which keeps its memory


def _scored(holdout: HoldOut, name: str, model: Any) -> Scored:
    rows, blank, naming = holdout.features, holdout.blank, nullcontext[Any]()
    if isinstance(file := rows, HoldOutFile):
        rows = models.rows_for(model, file.table, file.categorical, file.aside)
        naming = models.naming_the_row(file.table, rows)  # type: ignore[assignment]
    with naming:
        p = models.predict_probabilities(
            model,
            rows.copy(),  # a model may edit its input, which the next one needs
            blank.positive,
            blank.negative,
            column=holdout.output_column,
            aside=holdout.aside,
        )
    p = sample_for(read_labels(blank.sample.y), p).p
    training, seen = models.training_rows(model), 0
    if training is not None and training.are_distinct:
        seen = int(np.isin(training.keys_of(rows), training.keys).sum())
    return Scored(name, p, estimator=models.estimator_name(model), seen=seen)


def score_all(
    holdout: HoldOut,
    names: Sequence[str],
    fetch: Callable[[str], Scoring],
    n_jobs: int,
    scheduler: Any,
) -> Generator[Scored]:
    """Models are fetched as workers become free, so only a few are in memory at a time."""

    def lost(task: Scoring, why: str) -> Scored:
        return Scored(task.name, None, f"was lost on the cluster: {why}")

    if scheduler is not None:
        yield from run_on_dask(
            score_model, holdout, map(fetch, names), scheduler, lost, sparingly=True
        )
        return
    waiting, running = list(reversed(names)), dict[str, None]()

    def tasks() -> Iterator[Scoring]:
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
