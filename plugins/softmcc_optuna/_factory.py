"""An objective for users who bring only an estimator factory and data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import optuna

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError, first_line, warn
from softmcc_mlflow.metrics import PROBABILITY_ROUNDING
from softmcc_mlflow.tracking import fmt
from softmcc_mlflow.training import (
    PAPER_SEED,
    FinalFits,
    FitConfig,
    Job,
    Problem,
    RepeatedSplits,
    check_estimator,
    data_note,
    estimator_hash,
    fit_repeat,
    remember_rows,
    resolve_prefit,
)

from ._link import link_of
from ._log import RepeatRun
from ._replay import ReplayedTrial, record_choices
from ._trials import MIXED_ROWS, mean_score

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
        record_choices(trial)
        link, recipe = link_of(trial.study), estimator_hash(estimator, self.config)
        data, known = replace(self.data, name=link.setting), trial.study.user_attrs.get(_TABLE)
        if known != data.digest:
            trial.study.set_user_attr(_TABLE, data.digest)
        if known not in (None, data.digest):
            warn(f"The study's earlier trials had other rows or features. {MIXED_ROWS}", "runs")
        for repeat, note in enumerate(problem.plan.notes):
            if repeat and trial.should_prune():
                raise optuna.TrialPruned
            fit = fit_repeat(problem, estimator, repeat, self.config)
            model = fit.model if self.log_model and repeat == 0 else model
            with tracking.connect(f"log trial {trial.number}", probe=False) as client:
                run = RepeatRun(client, link, trial, repeat)
                for partition, rows in fit.predictions.items():
                    run.log(rows, partition)
                tags = {fmt.SPLIT: note.to_tag(), fmt.ESTIMATOR_HASH: recipe}
                tags[fmt.FINDINGS] = tracking.findings_tag(problem.findings)
                tracking.log_batch(client, run.run_id, fit.costs, tags)
                tracking.log_inputs(client, run.run_id, [data.as_input()])
        if model is not None:  # only now, as saving a model can cost more than fitting it
            with tracking.connect(f"log the model of trial {trial.number}", probe=False) as client:
                RepeatRun(client, link, trial, 0).log_model(remember_rows(problem, model), 1)
        return mean_score(trial)

    def final_fits(self, study: optuna.Study, runs: tracking.RunSet) -> FinalFits:
        """A trial's final fit asks the factory again, and checks that it gives the same model."""

        def estimator_of(cell: tracking.CandidateRun) -> Any:
            number = int(cell.tags[fmt.TRIAL])
            trial = next(trial for trial in study.get_trials(False) if trial.number == number)
            try:
                estimator = self._estimator(ReplayedTrial(study, trial))
                if self._is_as_recorded(estimator, cell):
                    return estimator
                cause = "the factory, its options or the table changed, or the factory is random"
            except (ValueError, KeyError) as error:  # as for a parameter that the trial lacks
                cause = first_line(error)
            problem = f"The objective no longer gives the model of trial {number} ({cause})"
            fix = "Restore the objective that the trial ran, or search anew under a new study_name."
            if not models.models_of(runs.client, cell):
                raise InputError(f"{problem}, and the trial logged none. {fix}")
            warn(
                f"{problem}, so there is no final fit, and the model that the trial logged for "
                f"its first repeat is used instead. {fix}",
                "candidate",
            )
            return None

        return FinalFits(RepeatedSplits(self.problem, Job(fit_config=self.config)), estimator_of)

    def _is_as_recorded(self, estimator: Any, cell: tracking.CandidateRun) -> bool:
        """By its hashes or, since a new release of a library changes those, by its predictions."""
        digests = {given.dataset.digest for given in tracking.datasets_of(cell.run)}
        recipe = estimator_hash(estimator, self.config)
        if cell.tags.get(fmt.ESTIMATOR_HASH) == recipe and self.data.digest in digests:
            return True
        fit = fit_repeat(self.problem, estimator, cell.repeat, self.config)
        rows = fit.predictions["validation"]
        return rows.fingerprint == cell.fingerprint and np.allclose(
            rows.sample.p, cell.predictions().sample.p, rtol=0, atol=PROBABILITY_ROUNDING
        )

    def _estimator(self, trial: Any) -> Any:
        estimator = self.factory(trial)
        check_estimator(estimator, "What the factory returned")
        return resolve_prefit(self.problem, "What the factory returned", estimator)
