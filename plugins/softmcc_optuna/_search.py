"""A study, and what can be done with its trials afterwards."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import optuna
import pandas as pd
from optuna.trial import FrozenTrial, TrialState

from softmcc_mlflow import ranking, selection, stability, tracking
from softmcc_mlflow._errors import InputError, listing, warn
from softmcc_mlflow.gate import distinct_splits, validation_ratio
from softmcc_mlflow.metrics import (
    Thresholds,
    check_calibration,
    direction,
    miscalibration,
    selector_key,
    threshold_mode,
)
from softmcc_mlflow.operating_point import ThresholdRule
from softmcc_mlflow.stats import VALIDATION_RATIO, overlap_factor
from softmcc_mlflow.tracking import fmt
from softmcc_mlflow.training import blas_limited, fit_the_leader

from . import _trials as trials
from ._factory import OBJECTIVES, FactoryObjective
from ._link import link_of, runs_under, settle

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_OF_THE_PROMOTION = ("final", "decide", "policy", "refresh")


def log_trial(
    trial: optuna.Trial,
    y_true: Any,
    y_prob: Any,
    *,
    repeat: int = 0,
    partition: fmt.Partition = "validation",
    model: Any = None,
    pos_label: Any = None,
    sample_weight: Any = None,
    row_id: Any = None,
    groups: Any = None,
) -> float:
    """Log one repeat of a trial from inside your own objective, and report it to the pruner.

    Parameters
    ----------
    trial : optuna.Trial
        Of a :class:`Search`.
    y_true, y_prob, repeat, partition, pos_label, sample_weight, row_id, groups
        As for :func:`softmcc_mlflow.log_predictions`. In a repeat, all trials share their rows.
    model : fitted estimator, optional
        Logged with the run. A champion needs one, on any one repeat.

    Returns
    -------
    float
        The selector's mean over the trial's repeats so far. Return it from the objective.

    Examples
    --------
    >>> from softmcc_optuna import Search, log_trial
    >>> trial = Search("tuning", "auroc").study.ask()
    >>> log_trial(trial, [0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
    0.75
    """
    rows = tracking.Predictions.check(y_true, y_prob, pos_label, sample_weight, row_id, groups)
    trials.record(trial, rows, repeat, partition)
    if model is not None:
        with tracking.connect(f"log the model of trial {trial.number}", probe=False) as client:
            trials.attach_model(client, trials.run_for(client, trial, int(repeat)), model)
    return trials.mean_score(trial)


class Search:
    """An Optuna study that optimises a selector, with every trial logged under one parent run.

    Parameters
    ----------
    experiment : str or int
        A name, which is created if need be, or an id.
    selector : str
        Sets the study's direction too.
    thresholds : {"exact", "quantile"}
    study : optuna.Study, optional
        One of your own, in place of a new one.
    **study_options
        For ``optuna.create_study``. A stored study of the same name is resumed, and the default
        pruner is ``WilcoxonPruner``.

    Attributes
    ----------
    study : optuna.Study

    Examples
    --------
    >>> from softmcc_optuna import Search
    >>> Search("tuning", "brier").study.direction.name
    'MINIMIZE'
    """

    def __init__(
        self,
        experiment: str | int,
        selector: str = "softmcc",
        *,
        thresholds: Thresholds = "exact",
        study: optuna.Study | None = None,
        **study_options: Any,
    ) -> None:
        key, mode = selector_key(selector), threshold_mode(thresholds)
        wanted = "maximize" if direction(key) > 0 else "minimize"
        directions = study_options.pop("directions", None) or [
            study_options.get("direction") or wanted
        ]
        if [str(getattr(own, "name", own)).lower() for own in directions] != [wanted]:
            raise InputError(
                f"A Search has the one direction of its selector, {wanted!r} for {key}. Leave out "
                "direction and directions; a floor at promotion can hold a second goal."
            )
        if study is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
                defaults: dict[str, Any] = {
                    "direction": wanted,
                    "load_if_exists": True,
                    "pruner": optuna.pruners.WilcoxonPruner(),
                }
            study = optuna.create_study(**(defaults | study_options))
        elif study_options:
            raise InputError(
                f"Give a study or the options for one ({', '.join(study_options)}), not both."
            )
        if [own.name.lower() for own in study.directions] != [wanted]:
            raise InputError(
                f"{key} needs a study with the one direction {wanted!r}. Make a new study."
            )
        self.study = study
        self._listed_rows: dict[int, dict[str, str]] = defaultdict(dict)
        with tracking.connect("start the study") as client:
            experiment_id = tracking.experiment_id(client, experiment, create=True)
            self._parent_made = settle(client, study, experiment_id, key, mode)
        complete = study.get_trials(False, [TrialState.COMPLETE])
        if any(trials.scores_of(own) and not trials.rows_of(own) for own in complete):
            self._reconcile()

    @property
    def parent_run_id(self) -> str:
        """The run under which the trials' runs are nested.

        Examples
        --------
        >>> from softmcc_optuna import Search
        >>> import mlflow
        >>> mlflow.get_run(Search("tuning", study_name="trees").parent_run_id).info.run_name
        'trees'
        """
        return link_of(self.study).parent_run_id

    @property
    def setting(self) -> str:
        """The setting of the trials' runs: the study's name, numbered if that was taken.

        Examples
        --------
        >>> from softmcc_optuna import Search
        >>> [Search("tuning", study_name="trees").setting for _ in range(2)]
        ['trees', 'trees (2)']
        """
        return link_of(self.study).setting

    @property
    def best_trial(self) -> FrozenTrial:
        """The best finished trial. Ties go to the lowest number, whatever the storage.

        If the study was resumed on other rows, only the trials on the newest rows count.

        Examples
        --------
        >>> from softmcc_optuna import Search, log_trial
        >>> search = Search("tuning")
        >>> search.optimize(lambda trial: log_trial(trial, [0, 1], [0.2, 0.7]), n_trials=2)
        >>> search.best_trial.number
        0
        """
        sign, stopped = direction(link_of(self.study).selector), trials.stopped_early(self.study)
        complete = self.study.get_trials(False, [TrialState.COMPLETE])
        scored = [t for t in complete if trials.scores_of(t) and t.number not in stopped]
        if not scored:
            raise InputError("No trial has finished with a score. Call log_trial in the objective.")
        # The pruner may have stopped every trial on the new rows.
        last = next((t for t in self.study.get_trials(False)[::-1] if self._rows_of(t)), scored[-1])
        newest = self._rows_of(last)
        if stale := {t.number for t in scored if trials.on_other_rows(self._rows_of(t), newest)}:
            words = (
                f"Trial {listing(sorted(stale), 4)} scored other rows than trial {last.number}, "
                f"and cannot be the best. {trials.MIXED}"
            )
            if len(stale) == len(scored):
                raise InputError(words)
            warn(words, "runs")
        scored = [trial for trial in scored if trial.number not in stale]
        shared = set.intersection(*(set(trials.scores_of(trial)) for trial in scored))
        return min(scored, key=lambda t: (-sign * trials.mean_score(t, shared), t.number))

    def _rows_of(self, trial: FrozenTrial) -> dict[str, str]:
        """For a trial of release 0.1.0, from its runs as they were last listed."""
        return trials.rows_of(trial) or self._listed_rows[trial.number]

    def optimize(
        self,
        objective: Callable[[optuna.Trial], float],
        n_trials: int | None = None,
        *,
        register: str | None = None,
        **options: Any,
    ) -> selection.Decision | None:
        """Run ``Study.optimize``, which takes the other options, and check the best's calibration.

        With ``register``, the best trial then goes through the gate as champion of that model,
        under the options ``final``, ``decide``, ``policy`` and ``refresh`` of :meth:`promote`.
        Without it, ``final=True`` makes the best trial's final fit for a later promotion.

        Examples
        --------
        >>> from softmcc_optuna import Search, log_trial
        >>> search = Search("tuning")
        >>> search.optimize(lambda trial: log_trial(trial, [0, 1], [0.2, 0.7]), n_trials=1)
        >>> len(search.study.trials)
        1
        """
        asked = {key: options.pop(key) for key in _OF_THE_PROMOTION if key in options}
        if asked.get("decide") is not None:
            ThresholdRule.parse(asked["decide"])
        if isinstance(objective, FactoryObjective):
            OBJECTIVES[self.study] = objective
        if register is not None:
            selection.check_ready_to_promote(register, "champion")
        callbacks = [lambda _, trial: self._close(trial), *(options.pop("callbacks", None) or ())]
        try:
            with blas_limited if options.get("n_jobs", 1) != 1 else nullcontext():
                self.study.optimize(objective, n_trials, callbacks=callbacks, **options)
        finally:
            self._reconcile()  # Optuna skips the callbacks for a trial whose error it lets through
        if any(map(trials.scores_of, self.study.get_trials(False, [TrialState.COMPLETE]))):
            self._check_best()
        if register is None and asked.get("final"):
            self._fit_the_best()
        return None if register is None else self._promote(register, **asked)

    def tell(self, trial: optuna.Trial, state: TrialState = TrialState.COMPLETE) -> FrozenTrial:
        """End a trial from ``search.study.ask()``, with the mean of what ``log_trial`` logged.

        Examples
        --------
        >>> from softmcc_optuna import Search, log_trial
        >>> search = Search("tuning", "auroc")
        >>> _ = log_trial(trial := search.study.ask(), [0, 1], [0.2, 0.7])
        >>> search.tell(trial).value
        1.0
        """
        if state == TrialState.COMPLETE and not trials.scores_of(trial):
            raise InputError(
                f"Trial {trial.number} has no score. Call log_trial first, or give a state."
            )
        value = trials.mean_score(trial) if state == TrialState.COMPLETE else None
        frozen = self.study.tell(trial, value, state)
        self._close(frozen)
        return frozen

    def rank(self, selector: str | None = None, **options: Any) -> pd.DataFrame:
        """:func:`softmcc_mlflow.rank` on the finished trials, by any selector and with no refit.

        Examples
        --------
        >>> from softmcc_optuna import Search, log_trial
        >>> search = Search("tuning")
        >>> search.optimize(lambda trial: log_trial(trial, [0, 1], [0.2, 0.7]), n_trials=1)
        >>> search.rank("brier")["candidate"].tolist()
        ['trial_0']
        """
        self._reconcile()
        return ranking.rank(**self._runs(options | ({"selector": selector} if selector else {})))

    def analyze_stability(self, **options: Any) -> stability.StabilityReport:
        """:func:`softmcc_mlflow.analyze_stability` on the finished trials.

        Examples
        --------
        >>> from softmcc_optuna import Search, log_trial
        >>> search = Search("tuning")
        >>> search.optimize(lambda trial: log_trial(trial, [0, 1], [0.2, 0.7]), n_trials=1)
        >>> search.analyze_stability(write=False).verdict["winner"]
        ['“trial_0” is the only candidate.']
        """
        self._reconcile()
        return stability.analyze_stability(**self._runs(options))

    def promote(self, model_name: str, **options: Any) -> selection.Decision:
        """:func:`softmcc_mlflow.promote_champion`, with the finished trials as challengers.

        After ``estimator_objective``, the winner is first fitted on all rows, unless the option
        ``final`` is False.

        Examples
        --------
        >>> from softmcc_optuna import Search, estimator_objective
        >>> from sklearn.datasets import make_classification
        >>> from sklearn.linear_model import LogisticRegression
        >>> X, y = make_classification(600, weights=[0.8], random_state=0)
        >>> search = Search("tuning")
        >>> search.optimize(estimator_objective(lambda _: LogisticRegression(), X, y, repeats=1), 1)
        >>> search.promote("tuned").outcome
        'promoted'
        """
        self._reconcile()
        self._check_best()
        return self._promote(model_name, **options)

    def _promote(self, model_name: str, **options: Any) -> selection.Decision:
        final = options.pop("final", None)
        if final or self.study in OBJECTIVES:
            final = final is None or bool(final)
            if options.get("validation_data") is None:
                options["validation_data"] = self._objective().origin(self.study, final=final)
            elif final and not options.get("dry_run"):
                self._fit_the_best()
        return selection.promote_champion(model_name=model_name, **self._runs(options))

    def _objective(self) -> FactoryObjective:
        if self.study not in OBJECTIVES:
            raise InputError(
                "A final fit needs the factory and the data. Call optimize with an "
                "estimator_objective first; n_trials=0 will do."
            )
        return OBJECTIVES[self.study]

    def _fit_the_best(self) -> None:
        home, origin = link_of(self.study), self._objective().origin(self.study, final=True)
        fit_the_leader(origin, int(home.experiment_id), tracking.Query(home.setting), home.selector)

    def _runs(self, options: dict[str, Any]) -> dict[str, Any]:
        home = link_of(self.study)
        if any(map(trials.scores_of, self.study.get_trials(False, [TrialState.COMPLETE]))):
            self.best_trial  # noqa: B018  (it refuses if every finished trial is on earlier rows)
        own = {"experiment": int(home.experiment_id), "setting": home.setting}
        return {"selector": home.selector} | options | own

    def _close(self, trial: FrozenTrial) -> None:
        runs, stopped = list(trials.runs_of(trial).values()), trials.stopped_early(self.study)
        with tracking.connect(f"end the runs of trial {trial.number}", probe=False) as client:
            trials.close(client, link_of(self.study), trial, runs, stopped=trial.number in stopped)

    def _reconcile(self) -> None:
        """Close the runs of trials that ended by a plain ``tell``, a crash or an error."""
        home, stopped = link_of(self.study), trials.stopped_early(self.study)
        ended = {t.number: t for t in self.study.get_trials(False) if t.state in trials.STATUS}
        with tracking.connect("end the runs of finished trials") as client:
            seen, still_open = set(), defaultdict(list)
            for run in runs_under(client, home):
                tags = run.data.tags
                seen.add(number := int(tags.get(fmt.TRIAL, -1)))
                if fmt.FINGERPRINT in tags:
                    self._listed_rows[number][tags[fmt.REPEAT]] = tags[fmt.FINGERPRINT][:16]
                wrong = ("RUNNING", "FINISHED") if number in stopped else ("RUNNING",)
                if run.info.status in wrong and _is_active(run):
                    still_open[number].append(run.info.run_id)
            for number, trial in ended.items():
                # Under a parent that lost the race to another process's, or removed for good.
                elsewhere = [] if number in seen else list(trials.runs_of(trial).values())
                left = still_open[number] or [own.info.run_id for own in _kept(client, elsewhere)]
                if left or not (number in seen or elsewhere):
                    trials.close(client, home, trial, left, stopped=number in stopped)
            if self._parent_made not in (None, home.parent_run_id):
                client.delete_run(self._parent_made)  # it lost the race to another process's
                self._parent_made = None

    def _check_best(self) -> None:
        best, home = self.best_trial, link_of(self.study)
        with tracking.connect("check the best trial") as client:
            runs = _kept(client, [trials.runs_of(best)[own] for own in trials.scores_of(best)])
            if not runs:
                return
            trial = ranking.logged("best", [tracking.as_candidate(run) for run in runs])
            checks = [check_calibration(own) for at in range(len(runs)) if (own := trial.rows(at))]
            splits = distinct_splits([trial])
            factor = overlap_factor(len(splits), validation_ratio(trial, splits, VALIDATION_RATIO))
            name = {"softmcc.best_trial": str(best.number)}
            for parent in _kept(client, [home.parent_run_id]):
                score = {"best_score": trials.mean_score(best)}
                tracking.log_batch(client, parent.info.run_id, score, name)
        if checks and (found := miscalibration(checks, factor)):
            warn(
                f"The best trial, number {best.number}, is visibly miscalibrated: {found}. A tuner "
                "can raise SoftMCC by overconfidence alone. Calibrate inside the objective, or "
                "compare with search.rank('brier').",
                "calibration",
            )


def _is_active(run: Run) -> bool:
    return bool(run.info.lifecycle_stage == "active")


def _kept(client: MlflowClient, run_ids: Iterable[str]) -> list[Run]:
    """Less those that were deleted, or removed by ``mlflow gc``."""
    runs = (tracking.unless_absent(client.get_run, run_id) for run_id in run_ids)
    return [run for run in runs if run is not None and _is_active(run)]
