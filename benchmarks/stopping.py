"""Early stopping on the training metric against stopping on log loss: test quality, and time.

LightGBM is trained once for each split. Each rule then stops it from its recorded validation curve,
so that all rules choose among the same models.
"""

import time
from functools import partial

import catboost
import lightgbm
import numpy as np
import xgboost
from scipy import stats
from scipy.special import expit
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, log_loss, matthews_corrcoef

import softmcc_mlflow as sm
from softmcc_mlflow.paper._datasets import SETTINGS, Sources, load_setting
from softmcc_mlflow.training import Problem

from .harness import header, row, shared_folder

ROUNDS, PATIENCE, REPEATS, TIMED_ROUNDS = 300, 30, 4, 20
LIGHTGBM = {"objective": "binary", "num_threads": 1, "verbose": -1}
RULES = {
    "Log loss": "binary_logloss",
    "Recalibrated SoftMCC": "softmcc_recalibrated",
    "Plain SoftMCC": "softmcc",
}


def stopping_round(losses: np.ndarray) -> int:
    best = 0
    for current, loss in enumerate(losses):
        if loss < losses[best]:
            best = current
        elif current - best >= PATIENCE:
            break
    return best + 1


def one_split(X: np.ndarray, y: np.ndarray, split) -> list[list[float]]:
    """For each rule: rounds, test MCC, AUPRC, log loss, and log loss after calibration."""
    (train, valid, test), history, found = split, {}, []
    booster = lightgbm.train(
        LIGHTGBM | {"learning_rate": 0.05, "num_leaves": 15, "max_bin": 63},
        lightgbm.Dataset(X[train], y[train]),
        ROUNDS,
        [lightgbm.Dataset(X[valid], y[valid])],
        feval=[sm.get_training_metric("lightgbm", recalibrate=flag) for flag in (True, False)],
        callbacks=[lightgbm.record_evaluation(history)],
    )
    for key in RULES.values():
        sign = 1 if key == "binary_logloss" else -1
        rounds = stopping_round(sign * np.array(history["valid_0"][key]))
        z_valid, z = (booster.predict(X[rows], 0, rounds, raw_score=True) for rows in (valid, test))
        threshold = sm.score(y[valid], expit(z_valid))["mcc_best_threshold"]
        line = LogisticRegression(C=100).fit(z_valid[:, None] / z_valid.std(), y[valid])
        found.append(
            [
                rounds,
                matthews_corrcoef(y[test], expit(z) >= threshold),
                average_precision_score(y[test], z),
                log_loss(y[test], expit(z)),
                log_loss(y[test], line.predict_proba(z[:, None] / z_valid.std())),
            ]
        )
    return found


def quality() -> None:
    sources, by_setting = Sources(shared_folder() / "data"), []
    for name, setting in SETTINGS.items():
        if setting.source in ("built-in", "imblearn") and name != "protein_homo":
            X, y = load_setting(name, sources)
            splits = Problem.build(X, y, repeats=REPEATS, as_in_paper=True).splits
            by_setting.append(np.mean([one_split(np.asarray(X), y, s) for s in splits], axis=0))
    results = np.array(by_setting)
    print(f"Means over {len(results)} settings; differences with 95% t intervals over them.\n")
    header("Stopping on", "Rounds", "MCC", "AUPRC", "Log loss", "Log loss once calibrated")
    for rule, (rounds, *means) in zip(RULES, results.mean(axis=0), strict=True):
        row(rule, f"{rounds:.0f}", *(f"{mean:.4f}" for mean in means))
    for index, rule in list(enumerate(RULES))[1:]:
        gaps = (results[:, index] - results[:, 0])[:, 1:].T
        ends = [(gap.mean(), *stats.ttest_1samp(gap, 0).confidence_interval()) for gap in gaps]
        row(f"{rule} less log loss", "", *("{:+.4f} ({:+.4f} to {:+.4f})".format(*e) for e in ends))


def trainers(train: tuple, valid: tuple) -> dict:
    """By library, a function of the metric, where None is its log loss. The data is built once."""
    matrix, matrix_valid = xgboost.DMatrix(*train), xgboost.DMatrix(*valid)
    data = lightgbm.Dataset(*train, free_raw_data=False)
    data_valid = lightgbm.Dataset(*valid, reference=data, free_raw_data=False)
    pool, pool_valid = catboost.Pool(*train), catboost.Pool(*valid)
    pool.quantize()

    def with_xgboost(metric):
        options = {"objective": "binary:logistic", "nthread": 1}
        options["disable_default_eval_metric"] = metric is not None
        how = {"evals": [(matrix_valid, "valid")], "custom_metric": metric, "verbose_eval": False}
        xgboost.train(options, matrix, TIMED_ROUNDS, **how)

    def with_lightgbm(metric):
        options = LIGHTGBM | {"metric": "None" if metric else "binary_logloss"}
        lightgbm.train(options, data, TIMED_ROUNDS, [data_valid], feval=metric)

    def with_catboost(metric):
        options = {"thread_count": 1, "verbose": 0, "allow_writing_files": False}
        model = catboost.CatBoostClassifier(TIMED_ROUNDS, eval_metric=metric, **options)
        model.fit(pool, eval_set=pool_valid)

    return {"XGBoost": with_xgboost, "LightGBM": with_lightgbm, "CatBoost": with_catboost}


def cpu_seconds(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def speed() -> None:
    header("Library", "Training rows", "ms a round, log loss", "Recalibrated SoftMCC", "Ratio")
    for rows in (8_000, 80_000):
        X, y = make_classification(rows * 5 // 4, 30, weights=[0.95], class_sep=0.7, random_state=0)
        for library, train in trainers((X[:rows], y[:rows]), (X[rows:], y[rows:])).items():
            works = [partial(train, metric) for metric in (None, sm.get_training_metric(library))]
            best = np.min([[cpu_seconds(work) for work in works] for _ in range(3)], axis=0)
            plain, ours = 1000 * best / TIMED_ROUNDS
            row(library, f"{rows:,}", f"{plain:.1f}", f"{ours:.1f}", f"{ours / plain:.2f}×")


def main() -> None:
    quality()
    print()
    speed()
