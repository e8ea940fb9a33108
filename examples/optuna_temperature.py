"""Given a temperature, a tuner raises SoftMCC by overconfidence alone. Calibration stops that."""

import optuna
from scipy.special import expit
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

import softmcc_optuna

X, y = make_classification(6000, weights=[0.7], class_sep=0.6, flip_y=0.1, random_state=0)
TEMPERATURES = {"temperature": [0.2, 1.0, 3.0]}


class Tempered(LogisticRegression):
    def __init__(self, temperature: float = 1.0) -> None:
        super().__init__()
        self.temperature = temperature

    def decision_function(self, X):
        return super().decision_function(X) / self.temperature


def by_hand(trial: optuna.Trial) -> float:
    model = Tempered(trial.suggest_float("temperature", 0.2, 3.0)).fit(X[:4000], y[:4000])
    return softmcc_optuna.log_trial(trial, y[4000:], expit(model.decision_function(X[4000:])))


def factory(trial: optuna.Trial) -> Tempered:
    return Tempered(trial.suggest_float("temperature", 0.2, 3.0))


calibrated = softmcc_optuna.estimator_objective(factory, X, y, repeats=1, log_model=False)
for name, objective in {"by hand": by_hand, "calibrated": calibrated}.items():
    sampler = optuna.samplers.GridSampler(TEMPERATURES, seed=0)
    search = softmcc_optuna.Search("temperature", study_name=name, sampler=sampler)
    search.optimize(objective)  # by hand, this warns that the best trial is miscalibrated
    scores = {trial.params["temperature"]: round(trial.value, 2) for trial in search.study.trials}
    print(name, dict(sorted(scores.items())))
