"""The gate on five folds with cross-fitted calibration, with a blend, and at a refresh.

Each table has 3,000 rows with 5% positives. A model is a linear discriminant on its own columns.
"""

from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from softmcc_mlflow.gate import Contender, GateConfig, p_worse, scored
from softmcc_mlflow.training import FitConfig, Job, Problem
from softmcc_mlflow.training._blend import Blend
from softmcc_mlflow.training._folds import CrossValidation
from softmcc_mlflow.training._tasks import Task

from .gate import rates
from .harness import header, row

ROWS, OLD_ROWS, TRIALS = 3000, 2000, 120
SEPARATIONS = [2.0, 2.0, 2.6, 0.0, 0.0, 0.0]


class Discriminant(ClassifierMixin, BaseEstimator):
    def __init__(self, columns: tuple[int, ...] = (0,)) -> None:
        self.columns = columns

    def fit(self, X: np.ndarray, y: np.ndarray) -> "Discriminant":
        X, self.classes_ = X[:, self.columns], np.array([0, 1])
        self.gap_ = X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0)
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return X[:, self.columns] @ self.gap_


def cross_validated(
    X: np.ndarray, y: np.ndarray, pool: dict
) -> tuple[CrossValidation, dict[str, Contender]]:
    problem, config = Problem.build(X, y, repeats=5, protocol="folds"), FitConfig(protocol="folds")
    folds = CrossValidation(problem, Job(fit_config=config, n_jobs=1), None)
    tasks = [Task(name, fold, pool[name], config, False) for name in pool for fold in range(5)]
    samples = {name: [] for name in pool}
    for task, fit in folds.results(tasks):
        samples[task.name].append(fit.predictions["validation"].sample)
    found = {name: scored(name, rows, "exact") for name, rows in samples.items()}
    return folds, {
        name: replace(model, infos=[replace(info, ratio=1 / 4) for info in model.infos])
        for name, model in found.items()
    }


def trial(seed: int) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    y = rng.random(ROWS) < 0.05
    noise = rng.normal(size=(ROWS, len(SEPARATIONS))) + rng.normal(size=(ROWS, 1))
    X = noise / np.sqrt(2) + np.outer(y, SEPARATIONS)
    X[:, 3:] = rng.normal(size=(ROWS, 3))
    pool = {str(column): Discriminant((column,)) for column in range(len(SEPARATIONS))}
    pool["noises"] = Blend({name: pool[name] for name in "345"})
    pool["diluted"] = Blend({name: pool[name] for name in "1345"})
    pool["two"] = Blend({name: pool[name] for name in "01"})
    folds, field = cross_validated(X, y, pool)

    def promoted(incumbent: str | None, *names: str) -> bool:
        verdict = GateConfig().judge(field.get(incumbent), [field[name] for name in names])
        return verdict.winner is not None

    last_week = {name: pool[name] for name in ("0", "1", "two")}
    old = cross_validated(X[:OLD_ROWS], y[:OLD_ROWS], last_week)[0]

    def refused(name: str) -> bool:
        """As a promotion compares them: one of the champion's folds against the refit's."""
        new = folds.final(name, pool[name]).predictions.sample.take(np.arange(OLD_ROWS, ROWS))
        p = old.final(name, pool[name]).model.member_answers(X[OLD_ROWS:], {})[0][:, 1]
        pair = (scored(name, [rows], "exact") for rows in (new, replace(new, p=p.copy())))
        return p_worse(*pair, GateConfig(alpha=0.025)) is not None

    return {
        "An equal challenger is promoted": promoted("0", "1"),
        "A blend of an equal and three models of noise is promoted": promoted("0", "diluted"),
        "Three models of noise and their blend give a first champion": promoted(
            None, *"345", "noises"
        ),
        "A separation of 2.6 replaces one of 2.0": promoted("0", "2"),
        "A sound refit is refused as a refresh": refused("0"),
        "A sound refit of a blend is refused": refused("two"),
    }


def main() -> None:
    header("On five folds", f"% of {TRIALS} trials")
    for case, percent in rates(trial, TRIALS).items():
        row(case, f"{percent:.1f}")
