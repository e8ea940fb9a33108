"""The run that holds a final fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import joblib
import numpy as np

from .. import models, tracking
from ..ranking import read_grid
from ..selection import Origin, best_of
from ..tracking import fmt
from ._final import fit_final
from ._fit import remember_rows
from ._hashes import data_note
from ._problem import Problem
from ._runner import Job

if TYPE_CHECKING:
    from mlflow import MlflowClient


def ensure_final(
    client: MlflowClient, cell: tracking.CandidateRun, problem: Problem, candidate: Any, job: Job
) -> None:
    """Fit and log it, unless it is there. ``cell`` is the candidate's lowest repeat."""
    folds = joblib.hash([tuple(fold) for fold in problem.plan.folds], "sha1")
    held = models.final_of(client, cell)
    if held is not None and held.run.data.tags.get(fmt.FIT_HASH) == folds:
        return
    final = fit_final(problem, cell.candidate, candidate, job.fit_config, job.n_jobs, job.scheduler)
    identity = tracking.Identity(setting="final fits")  # so that no search for a setting finds it
    tags = tracking.role_tags(fmt.FINAL) | {fmt.FINAL_OF: cell.final_key, fmt.FIT_HASH: folds}
    name, experiment_id = f"{cell.candidate[:230]} (final fit)", cell.run.info.experiment_id
    params, data = models.estimator_params(candidate), data_note(problem, cell.setting)
    with tracking.new_run(client, experiment_id, name, tags) as run:
        model_id = models.log_model(client, run, remember_rows(problem, final.model), 1, params)
        evaluation = tracking.Evaluation(final.predictions, identity, model_id=model_id)
        tracking.write_to_new_run(client, run, [evaluation], None, params, data)


def origin_of(
    problem: Problem, candidate_of: Callable[[tracking.CandidateRun], Any], job: Job, *, final: bool
) -> Origin:
    """For the promotion: the table, and how to make a candidate's final fit."""

    def fit(client: MlflowClient, cell: tracking.CandidateRun) -> None:
        ensure_final(client, cell, problem, candidate_of(cell), job)

    labels = problem.labels
    y = np.array([labels.negative, labels.positive], dtype=object)[labels.mask.astype(np.intp)]
    return Origin(problem.all_columns, y, problem.times, fit if final else None)


def fit_the_leader(
    origin: Origin, experiment: str | int, query: tracking.Query, selector: str
) -> None:
    """Ahead of any promotion, for the candidate that the gate would hear first."""
    assert origin.fit_final is not None
    with tracking.connect("log the final fit") as client:
        _, grid, _ = read_grid(client, experiment, query)
        origin.fit_final(client, grid.runs_of(best_of(grid, grid.candidates, selector))[0])
