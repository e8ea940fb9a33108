"""The MLflow runs of a study's trials: one for each repeat, open until the trial has ended."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

import optuna
from optuna.trial import FrozenTrial, TrialState

from softmcc_mlflow import tracking
from softmcc_mlflow.tracking import fmt

from . import _trials as trials
from ._link import StudyLink, link_of, runs_under

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_STATUS = {TrialState.COMPLETE: "FINISHED", TrialState.PRUNED: "KILLED", TrialState.FAIL: "FAILED"}


class TrialRuns:
    """Keeps the runs of a study in step with its trials."""

    def __init__(self, study: optuna.Study, created_parent: str | None) -> None:
        self._study, self._created_parent = study, created_parent
        self._listed_rows: dict[int, dict[str, str]] = defaultdict(dict)

    def rows_of(self, trial: FrozenTrial) -> dict[str, str]:
        """Release 0.1.0 kept the hashes of the rows only on the runs, which `reconcile` lists."""
        return trials.rows_of(trial) or self._listed_rows[trial.number]

    def close(self, trial: FrozenTrial) -> None:
        with tracking.connect(f"end the runs of trial {trial.number}", probe=False) as client:
            self._end(client, trial, list(trials.runs_of(trial).values()))

    def reconcile(self) -> None:
        """Close the runs of trials that ended by a plain ``tell``, a crash or an error."""
        link, stopped = link_of(self._study), trials.stopped_early(self._study)
        ended = self._study.get_trials(False, list(_STATUS))
        with tracking.connect("end the runs of finished trials") as client:
            listed, to_close = set(), defaultdict(list)
            for run in runs_under(client, link):
                tags = run.data.tags
                listed.add(number := int(tags.get(fmt.TRIAL, -1)))
                if fmt.FINGERPRINT in tags:
                    self._listed_rows[number][tags[fmt.REPEAT]] = tags[fmt.FINGERPRINT][:16]
                wrong = ("RUNNING", "FINISHED") if number in stopped else ("RUNNING",)
                if run.info.status in wrong and run.info.lifecycle_stage == "active":
                    to_close[number].append(run.info.run_id)
            for trial in ended:
                run_ids, is_listed = to_close[trial.number], trial.number in listed
                # These are under a parent that another process's replaced, or gone for good.
                unlisted = [] if is_listed else list(trials.runs_of(trial).values())
                run_ids += [run.info.run_id for run in active_runs(client, unlisted)]
                if run_ids or not (is_listed or unlisted):
                    self._end(client, trial, run_ids)
            # Two processes that start a study at once each make a parent, and one is kept.
            if self._created_parent not in (None, link.parent_run_id):
                client.delete_run(self._created_parent)
                self._created_parent = None

    def _end(self, client: MlflowClient, trial: FrozenTrial, run_ids: list[str]) -> None:
        """Give runs their trial's params and status. A trial that logged nothing gets one run."""
        link = link_of(self._study)
        stopped = trials.obeyed_pruner(trial) and trial.number in trials.stopped_early(self._study)
        for run_id in run_ids or [_open_run(client, link, trial.number, 0)]:
            tags = {fmt.PARENT: link.parent_run_id}
            tracking.log_batch(client, run_id, tags=tags, params=trial.params)
            tracking.end_run(client, run_id, _STATUS[TrialState.PRUNED if stopped else trial.state])


def run_for(client: MlflowClient, trial: optuna.Trial, repeat: int) -> str:
    """The id of a running trial's run for a repeat, which is opened on first use."""
    trials.claim(trial)
    runs = trials.runs_of(trial)
    if str(repeat) not in runs:
        runs[str(repeat)] = _open_run(client, link_of(trial.study), trial.number, repeat)
        trial.set_user_attr(trials.RUNS, runs)
    return runs[str(repeat)]


def _open_run(client: MlflowClient, link: StudyLink, number: int, repeat: int) -> str:
    name = f"trial_{number}"
    tags = tracking.Identity(name, repeat, link.setting, order=number).tags()
    # The parent goes by id: Optuna's threads have no active run, and would make orphans.
    tags |= {fmt.TRIAL: str(number), fmt.PARENT: link.parent_run_id}
    run = tracking.start_run(client, link.experiment_id, tracking.run_name(name, repeat), tags)
    return str(run.info.run_id)


def active_runs(client: MlflowClient, run_ids: Iterable[str]) -> list[Run]:
    """The runs that were neither deleted nor removed by ``mlflow gc``."""
    runs = (tracking.unless_absent(client.get_run, run_id) for run_id in run_ids)
    return [run for run in runs if run is not None and run.info.lifecycle_stage == "active"]
