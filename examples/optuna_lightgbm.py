"""A plain Optuna script for LightGBM. The "added" lines give a leaderboard and a champion."""

import lightgbm
import optuna
from sklearn.datasets import make_classification
from sklearn.metrics import average_precision_score
from sklearn.model_selection import train_test_split

import softmcc_optuna  # added

X, y = make_classification(4000, weights=[0.9], random_state=0)
X_train, X_valid, y_train, y_valid = train_test_split(X, y, stratify=y, random_state=0)


def objective(trial: optuna.Trial) -> float:
    params = {
        "objective": "binary",
        "verbose": -1,
        "num_leaves": trial.suggest_int("num_leaves", 2, 32),
        "learning_rate": trial.suggest_float("learning_rate", 0.05, 0.2, log=True),
    }
    booster = lightgbm.train(params, lightgbm.Dataset(X_train, y_train), 40)
    p = booster.predict(X_valid)
    softmcc_optuna.log_trial(trial, y_valid, p, model=booster)  # added
    return average_precision_score(y_valid, p)


study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
search = softmcc_optuna.Search("optuna-lightgbm", "auprc", study=study)  # added
study.optimize(
    objective,
    n_trials=4,
    callbacks=[search.callback],  # added
)
print(study.best_params)
print(search.rank()[["rank", "candidate", "score"]])  # added
print(search.promote("tuned-lightgbm").reason)  # added
