"""Whether the forecast holds on a large test set, when the winner was one of many equals.

Each data set has 2,000 rows with 100 positives on average. The candidates are those of the gate's
benchmark, all of separation 2.0, so the winner owes its place to bias alone.
"""

from itertools import product

import joblib
import numpy as np
from scipy.special import expit, logit
from sklearn.metrics import average_precision_score

from softmcc_mlflow.metrics import Sample, mcc
from softmcc_mlflow.operating_point import (
    MEASURES,
    ThresholdRule,
    forecast,
    selection_bias,
    threshold_for,
)
from softmcc_mlflow.tracking import Predictions, concatenated
from softmcc_mlflow.training._splits import group_folds, make_splits

from .harness import header, row
from .leader import soft_mcc

ROWS, SHARE, SEPARATION, TEST_ROWS = 2000, 0.05, 2.0, 200_000
TRIALS = {5: 200, 100: 100}
RULES = ("mcc", "recall=0.8")


def fitted(X: np.ndarray, y: np.ndarray):
    """Each column's own model, as a function of new rows."""
    low, high = X[~y].mean(0), X[y].mean(0)
    return lambda rows: expit(logit(SHARE) + (high - low) * (rows - (high + low) / 2))


def trial(seed: int, count: int, final: bool) -> list[list[float]]:
    """For each rule: the optimism in MCC, that of the plain held-out MCC, and what was covered."""
    rng = np.random.default_rng([seed, count])
    y = np.arange(ROWS) < rng.binomial(ROWS, SHARE)
    noise = rng.normal(size=(ROWS, count)) + rng.normal(size=(ROWS, 1))
    X, every = noise / np.sqrt(2) + SEPARATION * y[:, None], np.arange(ROWS)
    splits = make_splits(y, every, 12, seed) if final else [(every[::2], every[1::2], None)]
    blocks = [(v, np.ascontiguousarray(fitted(X[t], y[t])(X[v]).T)) for t, v, _ in splits]
    winner = int(np.mean([soft_mcc(y[v], p) for v, p in blocks], axis=0).argmax())
    rows = concatenated([Predictions(Sample(y[v], p[0]), v) for v, p in blocks])
    samples = [[Sample(y[v], column) for column in p] for v, p in blocks]
    folds, x = group_folds(y, every, seed) if final else splits, X[:, winner]
    members = [fitted(x[t], y[t]) for t, _, _ in folds]
    held_out = Sample(
        np.concatenate([y[v] for _, v, _ in folds]),
        np.concatenate([member(x[v]) for member, (_, v, _) in zip(members, folds, strict=True)]),
    )
    y_new = np.arange(TEST_ROWS) < TEST_ROWS * SHARE
    x_new = rng.normal(SEPARATION * y_new)
    p_new, auprc = (
        np.mean([member(x_new) for member in members], 0),
        average_precision_score(y_new, x_new),
    )
    found = []
    for rule in map(ThresholdRule.parse, RULES):
        threshold = threshold_for(rule, held_out, averaged=final)
        bias = selection_bias(rows, samples, winner, (held_out.p >= threshold).mean())
        promised = forecast(rule, held_out, bias, count, averaged=final)
        flags = p_new >= threshold
        tp, fp = (flags & y_new).sum(), (flags & ~y_new).sum()
        hard = float(mcc(*map(float, (tp, fp, y_new.sum(), (~y_new).sum()))))
        truth = tp / max(1, tp + fp), tp / y_new.sum(), 1000 * flags.mean(), hard, auprc
        estimates = (getattr(promised, key) for key in MEASURES)
        plain = np.corrcoef(held_out.y, held_out.p >= threshold)[0, 1]
        covered = [
            estimate.low <= value <= estimate.high
            for estimate, value in zip(estimates, truth, strict=True)
        ]
        found.append([promised.mcc.value - hard, plain - hard, *covered])
    return found


def main() -> None:
    names = ("Precision", "Recall", "Alerts", "MCC", "AUPRC")
    print("Optimism in MCC, and the % of 95% intervals that hold the test set's value.\n")
    header("Model", "Candidates", "Rule", "Optimism", "Without the allowance", *names)
    for final, count in product((True, False), TRIALS):
        trials = (joblib.delayed(trial)(seed, count, final) for seed in range(TRIALS[count]))
        for rule, means in zip(RULES, np.mean(joblib.Parallel(-1)(trials), axis=0), strict=True):
            cells = [f"{value:+.3f}" for value in means[:2]] + [f"{100 * v:.0f}" for v in means[2:]]
            row("Final fit" if final else "One split", count, f"`{rule}`", *cells)
