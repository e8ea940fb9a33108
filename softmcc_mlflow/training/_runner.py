"""The repeated-split runner: fit the cells that are missing, and log each as a run."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from copy import copy
from dataclasses import replace
from typing import Any

from .. import models, tracking
from .._errors import InputError, SoftMCCError, listing, warn
from ..tracking import fmt
from ._fit import FitResult, remember_rows
from ._hashes import candidate_hash, data_note, estimator_hash
from ._job import Job
from ._parallel import progress_bar
from ._problem import Problem
from ._protocol import RepeatedSplits
from ._tasks import Task

_Cell = tuple[str, int]  # a candidate and a repeat


def run_cells(
    runs: tracking.RunSet,
    protocol: RepeatedSplits,
    candidates: Mapping[str, Any],
    *,
    declared_before: int = 0,
) -> dict[str, str]:
    """Fit and log each candidate on each repeat, unless that is there already.

    Returns the error of each candidate that failed.
    """
    problem, job, (table_hash, split_hashes) = protocol.problem, protocol.job, protocol.hashes
    options: tuple[object, ...] = job.fit_config.hashed, job.thresholds, job.family
    tags = {}
    # Release 0.2.0 left the weights out of some fits, so none of its weighted fits counts as done.
    options += () if problem.weights is None else ("weighted",)
    findings = tracking.findings_tag(problem.findings)
    for order, (name, estimator) in enumerate(candidates.items(), declared_before):
        estimator_key, shared = candidate_hash(estimator), estimator_hash(estimator, job.fit_config)
        for repeat, split_hash in enumerate(split_hashes):
            tags[name, repeat] = {
                fmt.FIT_HASH: fmt.short_hash(split_hash, estimator_key, options),
                fmt.DATA_HASH: fmt.short_hash(table_hash, estimator_key, options),
                fmt.ESTIMATOR_HASH: shared,
                fmt.ORDER: str(order),
                fmt.FINDINGS: findings,
                **protocol.run_tags,
            }
    done = _already_done(runs, job, problem, tags)
    tasks = [
        Task(name, repeat, estimator, job.fit_config, job.keeps_model(repeat))
        for repeat in range(len(split_hashes))
        for name, estimator in candidates.items()
        if (name, repeat) not in done
    ]
    if not tasks:
        return {}
    data = data_note(problem, job.setting, table_hash)
    folder = runs.folder(f"{job.setting[:200]}: repeats on {data.rows:,} rows", data)
    params = {name: models.estimator_params(estimator) for name, estimator in candidates.items()}
    failures, warnings = dict[str, str](), dict[str, None]()
    results = protocol.results(tasks)
    bar = progress_bar(f"Fitting {job.setting}", len(tags), len(done), shown=job.progress)
    with bar as advance, closing(results):
        for task, result in results:
            split = problem.plan.notes[task.repeat].to_tag()
            run_tags = tags[task.name, task.repeat] | {fmt.SPLIT: split, fmt.PARENT: folder}
            if result.model is not None:  # a copy, as a fold's model is used again
                result = replace(result, model=remember_rows(problem, copy(result.model)))
            run_tags |= result.tags
            if error := _log(runs, job, task, result, run_tags, params[task.name], data):
                failures.setdefault(task.name, f"on repeat {task.repeat}, {error}")
            warnings |= {f"Candidate {task.name!r} gave a {w}": None for w in result.warnings}
            advance()
    for warning in warnings:
        warn(warning, "candidate")
    for name, error in failures.items():
        warn(f"Candidate {name!r} failed {error}", "candidate")
    if len(failures) == len(candidates) and not declared_before:
        errors = listing((f"{name!r} {error}" for name, error in failures.items()), 3)
        raise SoftMCCError(f"Every candidate failed: {errors}")
    return failures


def _already_done(
    runs: tracking.RunSet, job: Job, problem: Problem, tags: Mapping[_Cell, Mapping[str, str]]
) -> set[_Cell]:
    """The cells whose newest run is complete and has the same fit hash. Their tags are updated."""
    done = set()
    for cell in runs.select(tracking.Query(as_logged=True)).runs:
        wanted = tags.get((cell.candidate, cell.repeat)) if cell.setting == job.setting else None
        if wanted is None or cell.tags.get(fmt.FIT_HASH) != wanted[fmt.FIT_HASH]:
            continue
        needs_model = job.keeps_model(cell.repeat)
        if needs_model and not (cell.model and models.is_ready(runs.client, cell.model)):
            continue
        if cell.statement is None and problem.groups is not None:
            continue  # release 0.1.0 did not store which rows belong together
        if problem.segments and not problem.has_segments_of(
            cell, problem.splits[cell.repeat].validation
        ):
            continue
        if "test_mcc" in cell.metrics or not len(problem.splits[cell.repeat].test):
            done.add((cell.candidate, cell.repeat))
            tracking.update_tags(runs.client, cell, wanted)
    return done


def _log(
    runs: tracking.RunSet,
    job: Job,
    task: Task,
    result: FitResult,
    tags: Mapping[str, str],
    params: dict[str, str],
    data: tracking.DataNote,
) -> str:
    """Log one fit as a run. Returns the candidate's error, if it has one."""
    client, name, error = runs.client, tracking.run_name(task.name, task.repeat), result.error
    identity = tracking.Identity(task.name, task.repeat, job.setting, job.family)
    if error:
        run = tracking.start_run(client, runs.experiment_id, name, {**identity.tags(), **tags})
    else:
        try:
            with runs.new_run(name, {**identity.tags(), **tags}) as run:
                model = result.model
                model_id = (
                    None if model is None else models.log_model(client, run, model, 1, params)
                )
                evaluations = [
                    tracking.Evaluation(rows, identity, part, job.thresholds, model_id=model_id)
                    for part, rows in result.predictions.items()
                ]
                runs.log(run, evaluations, result.costs, params, data)
            return ""
        except InputError as unsaved:  # a model that cannot be saved fails its candidate alone
            error = str(unsaved)
    tracking.log_batch(client, run.info.run_id, None, {fmt.ERROR: error[: fmt.LONGEST_TAG]}, params)
    tracking.end_run(client, run.info.run_id, "FAILED")
    runs.add(client.get_run(run.info.run_id))
    return error
