"""An objective for users who bring only an estimator factory and data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import optuna

from softmcc_mlflow import tracking
from softmcc_mlflow.study import PAPER_SEED, Problem, Wrapping, check_estimator

from ._trials import attach_model, mean_score, record, runs_of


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
) -> Callable[[optuna.Trial], float]:
    """An objective that fits ``factory(trial)`` on the same repeated splits in every trial.

    It reports one step for each repeat, so the pruner can drop a loser after a few fits.

    Parameters
    ----------
    factory : callable
        Takes a trial and returns an unfitted scikit-learn estimator.
    X, y, repeats, pos_label, groups, preprocess, seed
        As for :func:`softmcc_mlflow.compare`.
    calibrate : bool
        Leave it on: uncalibrated, a tuner can raise SoftMCC by mere overconfidence.
    log_model : bool
        Log the first repeat's model of each trial that finishes, which a champion needs.
    """
    problem = Problem.build(
        X, y, repeats=repeats, pos_label=pos_label, groups=groups, seed=seed, preprocess=preprocess
    )
    wrapping = Wrapping(calibrate, preprocess)

    def objective(trial: optuna.Trial) -> float:
        estimator, model = factory(trial), None
        check_estimator(estimator, "What the factory returned")
        estimator = problem.admit("What the factory returned", estimator)
        for repeat in range(repeats):
            if repeat and trial.should_prune():
                raise optuna.TrialPruned
            fitted = problem.fit(estimator, repeat, wrapping, keep_model=log_model and repeat == 0)
            model = fitted.model if repeat == 0 else model
            for partition, rows in fitted.predictions.items():
                record(trial, rows, repeat, partition)
        if model is not None:  # only now, as saving a model can cost more than fitting it
            with tracking.connect(f"log the model of trial {trial.number}", probe=False) as client:
                attach_model(client, runs_of(trial)["0"], model, 1)
        return mean_score(trial)

    return objective
