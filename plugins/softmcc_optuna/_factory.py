"""An objective for users who bring only an estimator factory and data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import optuna

from softmcc_mlflow import tracking
from softmcc_mlflow._errors import warn
from softmcc_mlflow.tracking import fmt
from softmcc_mlflow.training import (
    PAPER_SEED,
    FinalFits,
    FitConfig,
    Job,
    Problem,
    check_estimator,
    data_note,
    estimator_hash,
    fit_repeat,
    remember_rows,
    resolve_prefit,
)

from ._link import link_of
from ._log import attach_model, record
from ._trials import MIXED_ROWS, mean_score, runs_of

_TABLE = "softmcc_table"
# The factory's objective that each study last ran, however the user wrapped it.
OBJECTIVES: WeakKeyDictionary[optuna.Study, FactoryObjective] = WeakKeyDictionary()


def estimator_objective(
    factory: Callable[[optuna.Trial], Any],
    X: Any,
    y: Any,
    *,
    repeats: int = 12,
    pos_label: Any = None,
    groups: Any = None,
    calibrate: bool = True,
    preprocess: bool = True,
    log_model: bool = True,
    seed: int = PAPER_SEED,
    time: Any = None,
    gap: Any = None,
    cv: Any = None,
    sample_weight: Any = None,
) -> Callable[[optuna.Trial], float]:
    """An objective that fits ``factory(trial)`` on the same repeated splits in every trial.

    It reports one step for each repeat, so the pruner can drop a loser after a few fits.

    Parameters
    ----------
    factory : callable
        Takes a trial and returns an unfitted scikit-learn estimator.
    X, y, repeats, pos_label, groups, preprocess, seed, time, gap, cv, sample_weight
        As for :func:`softmcc_mlflow.compare`.
    calibrate : bool
        Leave it on: uncalibrated, a tuner can raise SoftMCC by mere overconfidence.
    log_model : bool
        Log the first repeat's model of each trial that finishes, which a champion needs if it
        gets no final fit.

    Examples
    --------
    >>> from softmcc_optuna import Search, estimator_objective
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.linear_model import LogisticRegression
    >>> X, y = make_classification(600, weights=[0.8], random_state=0)
    >>> def factory(trial):
    ...     return LogisticRegression(C=trial.suggest_float("C", 0.01, 1))
    >>> search = Search("tuning")
    >>> search.optimize(estimator_objective(factory, X, y, repeats=2), n_trials=1)
    >>> list(search.best_trial.params)
    ['C']
    """
    problem = Problem.build(
        X,
        y,
        repeats=repeats,
        pos_label=pos_label,
        groups=groups,
        seed=seed,
        preprocess=preprocess,
        time=time,
        gap=gap,
        cv=cv,
        sample_weight=sample_weight,
    )
    return FactoryObjective(
        factory, problem, FitConfig(calibrate, preprocess), log_model, data_note(problem, "")
    )


@dataclass(frozen=True)
class FactoryObjective:
    factory: Callable[[Any], Any]
    problem: Problem
    config: FitConfig
    log_model: bool
    data: tracking.DataNote

    def __call__(self, trial: optuna.Trial) -> float:
        OBJECTIVES[trial.study] = self
        problem, estimator, model = self.problem, self._estimator(trial), None
        method = estimator_hash(estimator, self.config)
        data = replace(self.data, name=link_of(trial.study).setting)
        known = trial.study.user_attrs.get(_TABLE)
        if known != data.digest:
            trial.study.set_user_attr(_TABLE, data.digest)
        if known not in (None, data.digest):
            warn(f"The study's earlier trials had other rows or features. {MIXED_ROWS}", "runs")
        for repeat, note in enumerate(problem.plan.notes):
            if repeat and trial.should_prune():
                raise optuna.TrialPruned
            keep = self.log_model and repeat == 0
            fitted = fit_repeat(problem, estimator, repeat, self.config, keep_model=keep)
            model = fitted.model if repeat == 0 else model
            for partition, rows in fitted.predictions.items():
                record(trial, rows, repeat, partition)
            with tracking.connect(f"log trial {trial.number}", probe=False) as client:
                tags = {fmt.SPLIT: note.to_tag(), fmt.ESTIMATOR_HASH: method}
                tracking.log_batch(client, runs_of(trial)[str(repeat)], fitted.costs, tags)
                tracking.log_inputs(client, runs_of(trial)[str(repeat)], [data.as_input()])
        if model is not None:  # only now, as saving a model can cost more than fitting it
            with tracking.connect(f"log the model of trial {trial.number}", probe=False) as client:
                attach_model(client, runs_of(trial)["0"], remember_rows(problem, model), 1)
        return mean_score(trial)

    def final_fits(self, study: optuna.Study) -> FinalFits:
        """A trial's final fit asks the factory again, with that trial's parameters."""

        def estimator_of(cell: tracking.CandidateRun) -> Any:
            trial = study.trials[int(cell.run.data.tags[fmt.TRIAL])]
            return self._estimator(optuna.trial.FixedTrial(trial.params, trial.number))

        return FinalFits(self.problem, estimator_of, Job(fit_config=self.config))

    def _estimator(self, trial: Any) -> Any:
        estimator = self.factory(trial)
        check_estimator(estimator, "What the factory returned")
        return resolve_prefit(self.problem, "What the factory returned", estimator)
