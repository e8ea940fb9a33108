"""The fits that WilcoxonPruner saves, and what that costs in the best score."""

from typing import Any

import optuna
from sklearn.tree import DecisionTreeClassifier

import softmcc_optuna
from softmcc_mlflow.paper._datasets import load_setting

from .harness import header, row, scratch_store

TRIALS, REPEATS = 30, 12


def tree(trial: optuna.Trial) -> Any:
    return DecisionTreeClassifier(
        max_depth=trial.suggest_int("max_depth", 1, 12),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 100, log=True),
        max_features=trial.suggest_float("max_features", 0.1, 1.0),
    )


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    header("Setting", "Fits unpruned", "Fits pruned", "Saved", "Best SoftMCC unpruned", "Pruned")
    with scratch_store():
        for name in ("breast_cancer", "synth_5pct"):
            objective = softmcc_optuna.estimator_objective(
                tree, *load_setting(name), repeats=REPEATS, log_model=False
            )
            fits, best = [], []
            for options in ({"pruner": optuna.pruners.NopPruner()}, {}):
                # One seed of a random sampler gives both studies the same trials.
                search = softmcc_optuna.Search(
                    "bench", sampler=optuna.samplers.RandomSampler(0), **options
                )
                search.optimize(objective, TRIALS)
                fits.append(sum(len(trial.intermediate_values) for trial in search.study.trials))
                best.append(f"{search.best_trial.value:.4f}")
            row(name, *fits, f"{1 - fits[1] / fits[0]:.0%}", *best)
