"""Tune on SoftMCC over shared splits, prune the losers, and promote the best trial."""

import optuna
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

import softmcc_optuna

X, y = make_classification(2000, weights=[0.9], random_state=0)


def tree(trial: optuna.Trial) -> DecisionTreeClassifier:
    return DecisionTreeClassifier(
        max_depth=trial.suggest_int("max_depth", 1, 8),
        max_features=trial.suggest_float("max_features", 0.05, 1.0),
    )


search = softmcc_optuna.Search("optuna-search", sampler=optuna.samplers.TPESampler(seed=0))
objective = softmcc_optuna.estimator_objective(tree, X, y, repeats=6)
decision = search.optimize(objective, n_trials=6, register="tuned-tree")

print(search.rank("auprc")[["rank", "candidate", "score"]])  # another selector, and no refit
print(decision.outcome, decision.reason)
