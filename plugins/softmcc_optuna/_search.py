"""A study, and what can be done with its trials afterwards."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import optuna
import pandas as pd
from optuna.trial import FrozenTrial, TrialState

from softmcc_mlflow import promotion, ranking, stability, tracking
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
from softmcc_mlflow.registry import Decision
from softmcc_mlflow.stats import VALIDATION_RATIO, overlap_factor
from softmcc_mlflow.training import blas_limited

from . import _trials as trials
from ._factory import OBJECTIVES, FactoryObjective
from ._link import link_of, link_study
from ._runs import TrialRuns, active_runs

_OF_THE_PROMOTION = ("final", *promotion.OPTIONS)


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
        if [str(getattr(item, "name", item)).lower() for item in directions] != [wanted]:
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
        if [item.name.lower() for item in study.directions] != [wanted]:
            raise InputError(
                f"{key} needs a study with the one direction {wanted!r}. Make a new study."
            )
        self.study = study
        with tracking.connect("start the study") as client:
            experiment_id = tracking.experiment_id(client, experiment, create=True)
            created_parent = link_study(client, study, experiment_id, key, mode)
        self._trial_runs = TrialRuns(study, created_parent)
        complete = study.get_trials(False, [TrialState.COMPLETE])
        if any(trials.scores_of(trial) and not trials.rows_of(trial) for trial in complete):
            self._trial_runs.reconcile()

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
        finished = self._finished()
        if not finished:
            raise InputError("No trial has finished with a score. Call log_trial in the objective.")
        sign = direction(link_of(self.study).selector)
        shared = set.intersection(*(set(trials.scores_of(trial)) for trial in finished))
        return min(finished, key=lambda t: (-sign * trials.mean_score(t, shared), t.number))

    def _finished(self) -> list[FrozenTrial]:
        """The trials that can win. Raises if all that finished scored rows no longer in use."""
        stopped, rows_of = trials.stopped_early(self.study), self._trial_runs.rows_of
        complete = self.study.get_trials(False, [TrialState.COMPLETE])
        scored = [t for t in complete if trials.scores_of(t) and t.number not in stopped]
        if not scored:
            return []
        # The pruner may have stopped every trial on the new rows.
        last = next((t for t in self.study.get_trials(False)[::-1] if rows_of(t)), scored[-1])
        if stale := {t.number for t in scored if trials.rows_differ(rows_of(t), rows_of(last))}:
            words = (
                f"Trial {listing(sorted(stale), 4)} scored other rows than trial {last.number}, "
                f"and cannot be the best. {trials.MIXED_ROWS}"
            )
            if len(stale) == len(scored):
                raise InputError(words)
            warn(words, "runs")
        return [trial for trial in scored if trial.number not in stale]

    def optimize(
        self,
        objective: Callable[[optuna.Trial], float],
        n_trials: int | None = None,
        *,
        register: str | None = None,
        **options: Any,
    ) -> Decision | None:
        """Run ``Study.optimize``, which takes the other options, and check the best's calibration.

        With ``register``, the best trial then goes through the gate as champion of that model,
        under ``final`` and any option of the gate or the alias, as for :meth:`promote`.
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
        config = promotion.PromotionConfig.of(asked)
        if isinstance(objective, FactoryObjective):
            OBJECTIVES[self.study] = objective
        if register is not None:
            promotion.check_ready_to_promote(register, config)
        callbacks = [
            lambda _, trial: self._trial_runs.close(trial),
            *(options.pop("callbacks", None) or ()),
        ]
        try:
            with blas_limited if options.get("n_jobs", 1) != 1 else nullcontext():
                self.study.optimize(objective, n_trials, callbacks=callbacks, **options)
        finally:
            # Optuna skips the callbacks for a trial whose error it lets through.
            self._trial_runs.reconcile()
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
        self._trial_runs.close(frozen)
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
        self._refresh()
        return ranking.rank(**self._scoped(options | ({"selector": selector} if selector else {})))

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
        self._refresh()
        return stability.analyze_stability(**self._scoped(options))

    def promote(self, model_name: str, **options: Any) -> Decision:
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
        self._trial_runs.reconcile()
        self._check_best()
        return self._promote(model_name, **options)

    def _promote(self, model_name: str, **options: Any) -> Decision:
        final, options = options.pop("final", None), self._scoped(options)
        inspect.signature(promotion.promote_champion).bind(model_name=model_name, **options)
        config, query = promotion.PromotionConfig.of(options), tracking.Query.of(options)
        if final or self.study in OBJECTIVES:
            final = final is None or bool(final)
            if options.get("validation_data") is None:
                promotion.check_ready_to_promote(model_name, config)
                fits, doing = self._objective().final_fits(self.study), "promote a champion"
                with tracking.open_runs(options["experiment"], doing) as runs:
                    return fits.promote(runs, query, model_name, config, final=final)
            if final and not config.dry_run:
                self._fit_the_best()
        return promotion.promote_champion(model_name=model_name, **options)

    def _objective(self) -> FactoryObjective:
        if self.study not in OBJECTIVES:
            raise InputError(
                "A final fit needs the factory and the data. Call optimize with an "
                "estimator_objective first; n_trials=0 will do."
            )
        return OBJECTIVES[self.study]

    def _fit_the_best(self) -> None:
        link, fits = link_of(self.study), self._objective().final_fits(self.study)
        with tracking.open_runs(int(link.experiment_id), "log the final fit") as runs:
            fits.fit_the_leader(runs, tracking.Query(link.setting), link.selector)

    def _refresh(self) -> None:
        """Bring the runs up to date before they are read, and refuse if all are on old rows."""
        self._trial_runs.reconcile()
        self._finished()

    def _scoped(self, options: dict[str, Any]) -> dict[str, Any]:
        link = link_of(self.study)
        scope = {"experiment": int(link.experiment_id), "setting": link.setting}
        return {"selector": link.selector} | options | scope

    def _check_best(self) -> None:
        best, link = self.best_trial, link_of(self.study)
        with tracking.open_runs(int(link.experiment_id), "check the best trial") as run_set:
            client = run_set.client
            runs = active_runs(
                client, [trials.runs_of(best)[key] for key in trials.scores_of(best)]
            )
            if not runs:
                return
            trial = ranking.logged("best", [run_set.candidate(run) for run in runs])
            checks = [
                check_calibration(rows) for at in range(len(runs)) if (rows := trial.rows(at))
            ]
            splits = distinct_splits([trial])
            factor = overlap_factor(len(splits), validation_ratio(trial, splits, VALIDATION_RATIO))
            name = {"softmcc.best_trial": str(best.number)}
            for parent in active_runs(client, [link.parent_run_id]):
                score = {"best_score": trials.mean_score(best)}
                tracking.log_batch(client, parent.info.run_id, score, name)
        if checks and (found := miscalibration(checks, factor)):
            warn(
                f"The best trial, number {best.number}, is visibly miscalibrated: {found}. A tuner "
                "can raise SoftMCC by overconfidence alone. Calibrate inside the objective, or "
                "compare with search.rank('brier').",
                "calibration",
            )
