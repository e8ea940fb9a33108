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
    """``p`` is None after an error. ``seen`` counts the rows that it remembers from training."""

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
        gc.collect()  # a pyfunc refers to itself


def _scored(holdout: HoldOut, name: str, model: Any) -> Scored:
    rows, blank, naming = holdout.features, holdout.blank, nullcontext[Any]()
    if isinstance(file := rows, HoldOutFile):
        rows = models.rows_for(model, file.table, file.categorical, file.aside)
        naming = models.naming_the_row(file.table, rows)  # type: ignore[assignment]
    with naming:
        p = models.predict_probabilities(
            model,
            rows.copy(),  # the next model must get them as they were
            blank.positive,
            blank.negative,
            column=holdout.output_column,
            aside=holdout.aside,
        )
    p = sample_for(read_labels(blank.sample.y), p).p
    raw, seen = models.raw_model(model), 0
    if models.is_described(raw):
        if (training := models.training_rows(model)) and training.are_distinct:
            seen = int(np.isin(training.keys_of(rows), training.keys).sum())
        return Scored(name, p, seen=seen)
    while steps := getattr(raw, "steps", None):
        raw = steps[-1][1]
    return Scored(name, p, estimator=None if raw is None else type(raw).__name__)


def score_all(
    holdout: HoldOut,
    names: Sequence[str],
    fetch: Callable[[str], Scoring],
    n_jobs: int,
    scheduler: Any,
) -> Generator[Scored]:
    """Only the models that workers have in hand, or are about to, are held in memory."""

    def lost(task: Scoring, why: str) -> Scored:
        return Scored(task.name, None, f"was lost on the cluster: {why}")

    if scheduler is not None:
        yield from run_on_dask(
            score_model, holdout, map(fetch, names), scheduler, lost, sparingly=True
        )
        return
    waiting, in_hand = list(reversed(names)), dict[str, None]()

    def tasks() -> Iterator[Scoring]:
        while waiting:
            in_hand[name := waiting.pop()] = None
            yield fetch(name)

    workers = worker_count(n_jobs, max(2, len(names)))  # one alone would run in this process
    while waiting:
        try:
            for result in run_locally(score_model, holdout, tasks(), workers):
                del in_hand[result.name]
                yield result
        except WorkerDied:  # alone, each shows whether it was the cause
            for name in list(in_hand):
                del in_hand[name]
                try:
                    yield from run_locally(score_model, holdout, [fetch(name)], workers)
                except WorkerDied:
                    yield Scored(name, None, "crashes the process, or needs too much memory.")
