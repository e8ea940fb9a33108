"""The MLflow runs of a study's trials: one for each repeat, open until the trial has ended."""

from __future__ import annotations

import atexit
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING
from weakref import WeakSet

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
# By parent run, the numbers of the trials whose runs this process has opened and not closed.
_open_trials: dict[str, set[int]] = defaultdict(set)
_studies_in_use: WeakSet[TrialRuns] = WeakSet()


class TrialRuns:
    """Keeps the runs of a study in step with its trials."""

    def __init__(self, study: optuna.Study, created_parent: str | None) -> None:
        self._study, self._created_parent = study, created_parent
        self._store = tracking.store_name()
        self._listed_rows: dict[int, dict[str, str]] = defaultdict(dict)
        self._imported: dict[int, bool] = {}
        _studies_in_use.add(self)

    def rows_of(self, trial: FrozenTrial) -> dict[str, str]:
        """Release 0.1.0 kept the hashes of the rows only on the runs, which `reconcile` lists."""
        return trials.rows_of(trial) or self._listed_rows[trial.number]

    def is_imported(self, trial: FrozenTrial) -> bool:
        """Whether an ended trial ran in another study. ``add_trials`` copies its run ids too."""
        if trial.number not in self._imported:
            self._imported[trial.number] = _ran_elsewhere(trial, link_of(self._study))
        return self._imported[trial.number]

    def stopped_early(self) -> set[int]:
        complete = self._study.get_trials(False, [TrialState.COMPLETE])
        return trials.stopped_early([trial for trial in complete if not self.is_imported(trial)])

    def close(self, trial: FrozenTrial) -> None:
        """End the runs of a trial. One that failed or was pruned before it logged gets one run."""
        run_ids = list(trials.runs_of(trial).values())
        if run_ids or trial.state != TrialState.COMPLETE:
            with tracking.connect(f"end the runs of trial {trial.number}", probe=False) as client:
                self._end(client, trial, run_ids)

    def close_failed(self) -> None:
        """Optuna skips the callbacks for a trial whose error it lets through."""
        if numbers := _open_trials[link_of(self._study).parent_run_id]:
            for trial in self._study.get_trials(False, [TrialState.FAIL]):
                if trial.number in numbers:
                    self.close(trial)

    def reconcile(self) -> None:
        """Close the runs of trials that ended by a plain ``tell``, a crash or an error."""
        link, ended = link_of(self._study), self._study.get_trials(False, list(_STATUS))
        with tracking.connect("end the runs of finished trials") as client:
            listed = defaultdict(list)
            for run in runs_under(client, link):
                tags = run.data.tags
                listed[number := int(tags.get(fmt.TRIAL, -1))].append(run)
                self._imported[number] = False
                if fmt.FINGERPRINT in tags:
                    self._listed_rows[number][tags[fmt.REPEAT]] = tags[fmt.FINGERPRINT][:16]
            stopped = self.stopped_early()
            for trial in ended:
                if trial.number in listed:
                    wrong = ("RUNNING", "FINISHED") if trial.number in stopped else ("RUNNING",)
                    runs = [r for r in listed[trial.number] if r.info.status in wrong]
                elif self.is_imported(trial):
                    continue
                elif run_ids := trials.runs_of(trial).values():
                    runs = active_runs(client, run_ids)  # under a parent that was not kept
                else:
                    runs = []
                    if trial.state == TrialState.FAIL:
                        self._end(client, trial, [])
                if to_end := [run.info.run_id for run in runs if _is_active(run)]:
                    self._end(client, trial, to_end)
            # Two processes that start a study at once each make a parent, and one is kept.
            if self._created_parent not in (None, link.parent_run_id):
                client.delete_run(self._created_parent)
                self._created_parent = None

    def _end(self, client: MlflowClient, trial: FrozenTrial, run_ids: list[str]) -> None:
        link = link_of(self._study)
        stopped = trials.obeyed_pruner(trial) and trial.number in self.stopped_early()
        for run_id in run_ids or [_open_run(client, link, trial.number, 0)]:
            tags = {fmt.PARENT: link.parent_run_id}
            tracking.log_batch(client, run_id, tags=tags, params=trial.params)
            tracking.end_run(client, run_id, _STATUS[TrialState.PRUNED if stopped else trial.state])
        _open_trials[link.parent_run_id].discard(trial.number)


@atexit.register
def _close_at_exit() -> None:
    """A script that dies of a trial's error has had no callback for that trial."""
    for runs in list(_studies_in_use) if any(_open_trials.values()) else ():
        with suppress(Exception):  # the store may be gone, and the next reading will close them
            if runs._store == tracking.store_name():
                runs.close_failed()


def _ran_elsewhere(trial: FrozenTrial, link: StudyLink) -> bool:
    parent = trials.parent_of(trial)
    if parent == link.parent_run_id:
        return False
    for run_id in trials.runs_of(trial).values():
        with tracking.connect(f"read the runs of trial {trial.number}", probe=False) as client:
            run = tracking.unless_absent(client.get_run, run_id)
        if run is not None:
            place = run.info.experiment_id, run.data.tags.get(fmt.SETTING)
            return place != (link.experiment_id, link.setting)
    return parent is not None


def run_for(client: MlflowClient, link: StudyLink, trial: optuna.Trial, repeat: int) -> str:
    """The id of a running trial's run for a repeat, which is opened on first use."""
    trials.claim(trial, link.parent_run_id)
    runs = trials.runs_of(trial)
    if str(repeat) not in runs:
        runs[str(repeat)] = _open_run(client, link, trial.number, repeat)
        _open_trials[link.parent_run_id].add(trial.number)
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
    return [run for run in runs if run is not None and _is_active(run)]


def _is_active(run: Run) -> bool:
    return bool(run.info.lifecycle_stage == "active")
