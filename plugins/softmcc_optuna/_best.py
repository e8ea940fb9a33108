"""Which of a study's trials can be compared, and which of those is the best."""

from __future__ import annotations

import math
from collections.abc import Sequence

import optuna
from optuna.trial import FrozenTrial, TrialState

from softmcc_mlflow import ranking, tracking
from softmcc_mlflow._errors import InputError, listing, warn
from softmcc_mlflow.gate import distinct_splits, validation_ratio
from softmcc_mlflow.metrics import check_calibration, direction, miscalibration
from softmcc_mlflow.stats import VALIDATION_RATIO, overlap_factor

from . import _trials as trials
from ._link import link_of
from ._runs import TrialRuns, active_runs

_STILL_MIXED = (
    "The sampler, the pruner and study.best_trial count them; the search's best_trial, rank and "
    "promote do not. To score one here, call study.enqueue_trial(trial.params)."
)


class BestTrial:
    """Finds a study's best trial, and keeps it on the parent run."""

    def __init__(self, study: optuna.Study, runs: TrialRuns) -> None:
        self._study, self._runs, self._selector = study, runs, link_of(study).selector
        self._sign = direction(self._selector)
        self._best_so_far = -math.inf
        self.number: int | None = None  # of the best trial, as last published
        self._warned: set[str] = set()

    def find(self) -> FrozenTrial | None:
        """None if no trial has a score. Raises if all that do are on rows no longer in use."""
        every = sorted(self._study.get_trials(False), key=lambda trial: trial.number)
        complete = [trial for trial in every if trial.state == TrialState.COMPLETE]
        self.warn_of_other_scores(complete)
        ours = [t for t in every if not (t.state.is_finished() and self._runs.is_imported(t))]
        complete = [t for t in ours if t.state == TrialState.COMPLETE and trials.scores_of(t)]
        stopped, rows_of = trials.stopped_early(complete), self._runs.rows_of
        scored = [trial for trial in complete if trial.number not in stopped]
        if not scored:
            return None
        # The pruner may have stopped every trial on the new rows.
        last = next(filter(rows_of, reversed(ours)), scored[-1])
        if stale := {t.number for t in scored if trials.rows_differ(rows_of(t), rows_of(last))}:
            words = (
                f"Trial {listing(sorted(stale), 4)} scored other rows than trial {last.number}, "
                f"and cannot be the best. {trials.MIXED_ROWS}"
            )
            if len(stale) == len(scored):
                raise InputError(words)
            warn(words, "runs")
        scored = [trial for trial in scored if trial.number not in stale]
        shared = set.intersection(*(set(trials.scores_of(trial)) for trial in scored))
        return max(scored, key=lambda trial: self._sign * trials.mean_score(trial, shared))

    def update(self, trial: FrozenTrial) -> None:
        """After a complete trial. The study is read only if the trial may be its new best."""
        if trials.scores_of(trial) and self._sign * trials.mean_score(trial) > self._best_so_far:
            try:
                best = self.find()
            except InputError:  # no reason to stop the study; whoever asks for the best is told
                return
            if best is not None:
                self.publish(best)
        else:
            self.warn_of_other_scores([trial])

    def publish(self, best: FrozenTrial) -> None:
        score, tags = trials.mean_score(best), {"softmcc.best_trial": str(best.number)}
        self.number, self._best_so_far = best.number, self._sign * score
        with tracking.connect("note the best trial", probe=False) as client:
            for parent in active_runs(client, [link_of(self._study).parent_run_id]):
                tracking.log_batch(client, parent.info.run_id, {"best_score": score}, tags)

    def warn_of_other_scores(self, complete: Sequence[FrozenTrial]) -> None:
        """Once for each way in which a trial's value may not be this study's selector."""
        imported = f"came from another study, where their runs stay. {_STILL_MIXED}"
        unlogged = (
            "were not scored by log_trial in this study, so their values may be of another metric "
            f"than {self._selector}. {_STILL_MIXED}"
        )
        replaced = (
            f"returned another value than the {self._selector} that log_trial gave them. The "
            "sampler follows that value, but the search's best_trial, rank and promote do not. "
            "Return what log_trial returns, or give the Search your metric as its selector."
        )
        numbers: dict[str, list[int]] = {imported: [], unlogged: [], replaced: []}
        for trial in complete:
            if self._runs.is_imported(trial):
                numbers[imported].append(trial.number)
            elif not trials.scores_of(trial):
                numbers[unlogged].append(trial.number)
            elif not math.isclose(trial.values[0], trials.mean_score(trial), rel_tol=1e-4):
                numbers[replaced].append(trial.number)
        for words, found in numbers.items():
            if found and words not in self._warned:
                self._warned.add(words)
                warn(f"Some trials ({listing(sorted(found), 4)}) {words}", "runs")


def warn_if_miscalibrated(runs: tracking.RunSet, best: FrozenTrial) -> None:
    run_ids = [trials.runs_of(best)[repeat] for repeat in trials.scores_of(best)]
    if not (cells := [runs.candidate(run) for run in active_runs(runs.client, run_ids)]):
        return
    trial = ranking.logged("best", cells)
    checks = [check_calibration(rows) for at in range(len(cells)) if (rows := trial.rows(at))]
    splits = distinct_splits([trial])
    # The default ratio applies only where the runs recorded none.
    factor = overlap_factor(len(splits), validation_ratio(trial, splits, VALIDATION_RATIO))
    if checks and (found := miscalibration(checks, factor)):
        warn(
            f"The best trial, number {best.number}, is visibly miscalibrated: {found}. A tuner "
            "can raise SoftMCC by overconfidence alone. Calibrate inside the objective, or "
            "compare with search.rank('brier').",
            "calibration",
        )
