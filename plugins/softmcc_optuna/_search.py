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
from softmcc_mlflow._errors import InputError
from softmcc_mlflow.metrics import Thresholds, direction, selector_key, threshold_mode
from softmcc_mlflow.registry import Decision, open_registry
from softmcc_mlflow.training import FinalFits, blas_limited

from . import _trials as trials
from ._best import BestTrial, warn_if_miscalibrated
from ._factory import OBJECTIVES, FactoryObjective
from ._link import link_of, link_study
from ._log import LOCAL_COPIES
from ._runs import TrialRuns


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
                "direction and directions; for a second goal, pass floors when you promote."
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
        self._best = BestTrial(study, self._trial_runs)
        complete = study.get_trials(False, [TrialState.COMPLETE])
        if any(trials.scores_of(trial) and not trials.parent_of(trial) for trial in complete):
            self._trial_runs.reconcile()  # earlier releases kept some of this only on the runs
        self._best.warn_of_other_scores(complete)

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

        If the study was resumed on other rows, only the trials on the newest rows count. Nor do
        trials count that came from another study, or that did not call ``log_trial``.

        Examples
        --------
        >>> from softmcc_optuna import Search, log_trial
        >>> search = Search("tuning")
        >>> search.optimize(lambda trial: log_trial(trial, [0, 1], [0.2, 0.7]), n_trials=2)
        >>> search.best_trial.number
        0
        """
        if (best := self._best.find()) is None:
            raise InputError("No trial has finished with a score. Call log_trial in the objective.")
        return best

    def callback(self, study: optuna.Study, trial: FrozenTrial) -> None:
        """For ``study.optimize(objective, callbacks=[search.callback])``.

        It gives each trial's runs their parameters and final status, without which they are not
        ranked, and keeps the best trial on the parent run.

        Examples
        --------
        >>> import optuna
        >>> from softmcc_optuna import Search, log_trial
        >>> study = optuna.create_study(direction="maximize")
        >>> search = Search("tuning", study=study)
        >>> def objective(trial):
        ...     return log_trial(trial, [0, 1], [0.2, 0.7])
        >>> study.optimize(objective, n_trials=1, callbacks=[search.callback])
        >>> search.rank()["candidate"].tolist()
        ['trial_0']
        """
        if study is not self.study and link_of(study) != link_of(self.study):
            raise InputError(
                f"This callback belongs to the Search for study {self.study.study_name!r}, not "
                f"{study.study_name!r}. Make one with Search(experiment, study=study)."
            )
        self._trial_runs.close(trial)
        self._trial_runs.close_failed()
        if trial.state == TrialState.COMPLETE:
            self._best.update(trial)

    def optimize(
        self,
        objective: Callable[[optuna.Trial], float],
        n_trials: int | None = None,
        *,
        register: str | None = None,
        **options: Any,
    ) -> Decision | None:
        """Run ``Study.optimize`` with :meth:`callback`, and check the best trial's calibration.

        With ``register``, the best trial then goes through the gate as champion of that model,
        under ``final`` and any option of the gate or the alias, as for :meth:`promote`.
        Without it, ``final=True`` makes the best trial's final fit for a later promotion.
        The other options are for ``Study.optimize``.

        Examples
        --------
        >>> from softmcc_optuna import Search, log_trial
        >>> search = Search("tuning")
        >>> search.optimize(lambda trial: log_trial(trial, [0, 1], [0.2, 0.7]), n_trials=1)
        >>> len(search.study.trials)
        1
        """
        final = options.pop("final", None)
        asked = {key: options.pop(key) for key in promotion.OPTIONS if key in options}
        config = promotion.PromotionConfig.of(self._scoped(asked))
        if isinstance(objective, FactoryObjective):
            OBJECTIVES[self.study] = objective
        if register is not None:
            promotion.check_ready_to_promote(register, config)
        others = [c for c in options.pop("callbacks", None) or () if c != self.callback]

        def free_space(_: optuna.Study, trial: FrozenTrial) -> None:
            may_compete = register is not None and trial.state == TrialState.COMPLETE
            if not may_compete and trial.number != self._best.number:
                for run_id in trials.runs_of(trial).values():
                    files.discard(run_id)

        with tracking.PredictionFiles() as files:
            LOCAL_COPIES[self.study], callbacks = files, [self.callback, free_space, *others]
            try:
                with blas_limited if options.get("n_jobs", 1) != 1 else nullcontext():
                    self.study.optimize(objective, n_trials, callbacks=callbacks, **options)
            finally:
                LOCAL_COPIES.pop(self.study, None)
                self._trial_runs.reconcile()
            with tracking.connect("finish the search") as client:
                link = link_of(self.study)
                runs = tracking.RunSet(client, files, int(link.experiment_id), create=False)
                if (best := self._best.find()) is not None:
                    self._best.publish(best)
                    warn_if_miscalibrated(runs, best)
                query = tracking.Query(link.setting)
                if register is not None:
                    return self._promote(runs, query, register, config, final)
                if final:
                    self._final_fits(runs).fit_the_leader(runs, query, config.gate.selector)
        return None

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
        self.callback(self.study, frozen)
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
        final, options = options.pop("final", None), self._scoped(options)
        inspect.signature(promotion.promote_champion).bind(model_name=model_name, **options)
        config, query = promotion.PromotionConfig.of(options), tracking.Query.of(options)
        self._trial_runs.reconcile()
        with (
            open_registry(model_name, config.alias, "reach the registry"),
            tracking.open_runs(
                options["experiment"], f"promote a champion of {model_name!r}"
            ) as runs,
        ):
            warn_if_miscalibrated(runs, self.best_trial)
            return self._promote(
                runs, query, model_name, config, final, options.get("validation_data")
            )

    def _promote(
        self,
        runs: tracking.RunSet,
        query: tracking.Query,
        model_name: str,
        config: promotion.PromotionConfig,
        final: bool | None,
        validation_data: Any = None,
    ) -> Decision:
        data = None if validation_data is None else promotion.LabelledRows.of(validation_data)
        wants_final = final is None or bool(final)
        if final or self.study in OBJECTIVES:
            fits = self._final_fits(runs)
            promotion.check_ready_to_promote(model_name, config)
            if data is None:
                return fits.promote(runs, query, model_name, config, final=wants_final)
            if wants_final and not config.dry_run:
                fits.fit_the_leader(runs, query, config.gate.selector)
        steps = promotion.Promotion(
            runs, query, model_name, config, data, use_final_fits=wants_final
        )
        return steps.apply(steps.plan())

    def _final_fits(self, runs: tracking.RunSet) -> FinalFits:
        if self.study not in OBJECTIVES:
            raise InputError(
                "A final fit needs the factory and the data. Call optimize with an "
                "estimator_objective first; n_trials=0 will do."
            )
        return OBJECTIVES[self.study].final_fits(self.study, runs)

    def _refresh(self) -> None:
        """Bring the runs up to date before they are read, and refuse if all are on old rows."""
        self._trial_runs.reconcile()
        self._best.find()

    def _scoped(self, options: dict[str, Any]) -> dict[str, Any]:
        link = link_of(self.study)
        scope = {"experiment": int(link.experiment_id), "setting": link.setting}
        return {"selector": link.selector} | options | scope
