"""The champion against its rivals, on outer test sets that nothing else sees.

AutoGluon takes part if SOFTMCC_AUTOGLUON names the Python of an environment that has it.
SOFTMCC_BENCH_CACHE names a folder in which finished outer splits are kept, for resuming.
"""

import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import average_precision_score, matthews_corrcoef
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, cross_val_predict
from threadpoolctl import threadpool_limits

import softmcc_mlflow as sm
from softmcc_mlflow.gate import guarded_order, scored
from softmcc_mlflow.operating_point import ThresholdRule, forecast, selection_bias, threshold_for
from softmcc_mlflow.paper._datasets import SETTINGS, Sources, load_setting
from softmcc_mlflow.tracking import concatenated
from softmcc_mlflow.training import (
    FitConfig,
    Problem,
    default_pool,
    fit_final,
    fit_repeat,
    wide_pool,
)
from softmcc_mlflow.training._splits import row_groups

from .harness import header, row, shared_folder

OUTER, REPEATS = 4, 12
NAMES = [
    name
    for name, setting in SETTINGS.items()
    if setting.source in ("built-in", "imblearn") and name != "protein_homo"
]


def judged(y: np.ndarray, p: np.ndarray, flags: np.ndarray, seconds: float) -> dict[str, float]:
    return {
        "mcc": matthews_corrcoef(y, flags),
        "auprc": average_precision_score(y, p),
        "cpu": seconds,
    }


def ours(X: Any, y: Any, X_test: Any, y_test: Any) -> dict[str, dict[str, Any]]:
    """What `compare` does, less the logging. The wide pool shares the default pool's repeats."""
    problem, rule = Problem.build(X, y, repeats=REPEATS), ThresholdRule("mcc")
    pool, cells, seconds, found = wide_pool(len(y), calibrate=True), {}, {}, {}
    for name, candidate in pool.items():
        started = time.process_time()
        cells[name] = [
            fit_repeat(problem, candidate, repeat, FitConfig(), keep_model=repeat == 0)
            for repeat in range(REPEATS)
        ]
        seconds[name] = time.process_time() - started
    rows = {name: [fit.predictions["validation"] for fit in cells[name]] for name in pool}
    field = {
        name: scored(name, [predictions.sample for predictions in rows[name]], "exact")
        for name in pool
    }
    leader = max(default_pool(), key=lambda name: field[name].mean("softmcc"))
    p = cells[leader][0].model.predict_proba(X_test)[:, 1]
    flags = p >= field[leader].metrics[0]["mcc_best_threshold"]
    found["One repeat's model"] = judged(y_test, p, flags, sum(map(seconds.get, default_pool())))
    finals = {}
    for title, names in (("Default pool", list(default_pool())), ("Wide pool", list(pool))):
        name = guarded_order([field[member] for member in names], "softmcc")[0].name
        if name not in finals:
            started = time.process_time()
            final = fit_final(problem, name, pool[name], FitConfig(), 1, None)
            finals[name] = final, time.process_time() - started
        (final, spent), sample = finals[name], finals[name][0].predictions.sample
        threshold, p = threshold_for(rule, sample, averaged=True), final.model.predict_proba(X_test)
        blocks = list(zip(*map(rows.get, names), strict=True))
        samples = [[held_out.sample for held_out in block] for block in blocks]
        every, share = concatenated([block[0] for block in blocks]), (sample.p >= threshold).mean()
        bias = selection_bias(every, samples, names.index(name), share)
        promised = forecast(rule, sample, bias, len(names))
        spent += sum(map(seconds.get, names))
        found[title] = judged(y_test, p[:, 1], p[:, 1] >= threshold, spent)
        found[title] |= {"promised": promised.mcc.value, "winner": name}
    return found


def by_hand(X: Any, y: Any, X_test: Any, y_test: Any) -> dict[str, float]:
    """Choose by 5-fold average precision, refit, and take the best out-of-fold threshold."""
    started, folds = time.process_time(), StratifiedKFold(5, shuffle=True, random_state=0)
    held_out = [
        (model, cross_val_predict(model, X, y, cv=folds, method="predict_proba")[:, 1])
        for model in default_pool().values()
    ]
    model, out_of_fold = max(held_out, key=lambda pair: average_precision_score(y, pair[1]))
    model, threshold = clone(model).fit(X, y), sm.score(y, out_of_fold)["mcc_best_threshold"]
    seconds, p = time.process_time() - started, model.predict_proba(X_test)[:, 1]
    return judged(y_test, p, p >= threshold, seconds)


def autogluon(python: str, X: Any, y: Any, X_test: Any, y_test: Any) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/in.npz", train=X, y=y, test=X_test)
        worker = Path(__file__).with_name("autogluon_worker.py")
        command = [python, "-I", worker, f"{folder}/in.npz", f"{folder}/out.npz"]
        subprocess.run(command, check=True, capture_output=True)
        found = np.load(f"{folder}/out.npz")
        return judged(y_test, found["p"], found["flags"], float(found["seconds"]))


def outer_split(name: str, fold: int, data_home: Path, python: str | None) -> list[dict[str, Any]]:
    warnings.simplefilter("ignore")
    X, y = load_setting(name, Sources(data_home))
    folds = StratifiedGroupKFold(OUTER, shuffle=True, random_state=2026)
    train, test = list(folds.split(X, y, row_groups(pd.DataFrame(X), y)))[fold]
    data = X[train], y[train], X[test], y[test]
    with threadpool_limits(1):
        found = ours(*data) | {"By hand": by_hand(*data)}
    found |= {"AutoGluon": autogluon(python, *data)} if python else {}
    return [
        {"setting": name, "fold": fold, "champion": key} | figures for key, figures in found.items()
    ]


def report(table: pd.DataFrame) -> None:
    means = table.groupby(["champion", "setting"], sort=False).mean(numeric_only=True)
    header("Champion", "Test MCC", "Test AUPRC", "CPU seconds", "Forecast less test MCC")
    for name, rows in means.groupby("champion", sort=False):
        optimism = (rows["promised"] - rows["mcc"]).mean()
        shown = "" if np.isnan(optimism) else f"{optimism:+.3f}"
        row(
            name,
            f"{rows['mcc'].mean():.3f}",
            f"{rows['auprc'].mean():.3f}",
            f"{rows['cpu'].mean():.0f}",
            shown,
        )
    print()
    header("Difference, with a 95% interval over settings", "MCC", "AUPRC")
    pairs = [("Default pool", "One repeat's model"), ("Default pool", "By hand")]
    pairs += [("Wide pool", "By hand"), ("Wide pool", "AutoGluon")]
    for first, second in (pair for pair in pairs if pair[1] in means.index):
        cells = []
        for key in ("mcc", "auprc"):
            lead = means.loc[first, key] - means.loc[second, key]
            low, high = stats.ttest_1samp(lead, 0).confidence_interval()
            cells.append(f"{lead.mean():+.3f} ({low:+.3f} to {high:+.3f})")
        row(
            f"{first} less {second[0].lower() + second[1:] if second != 'AutoGluon' else second}",
            *cells,
        )


def main() -> None:
    work = joblib.Memory(os.environ.get("SOFTMCC_BENCH_CACHE"), verbose=0).cache(outer_split)
    data_home, python = shared_folder() / "data", os.environ.get("SOFTMCC_AUTOGLUON")
    splits = (
        joblib.delayed(work)(name, fold, data_home, python)
        for fold in range(OUTER)
        for name in NAMES
    )
    report(pd.DataFrame([record for found in joblib.Parallel(-1)(splits) for record in found]))
