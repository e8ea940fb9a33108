"""The champion against its rivals, on outer test sets that nothing else sees.

AutoGluon takes part if SOFTMCC_AUTOGLUON names the Python of an environment that has it.
SOFTMCC_BENCH_CACHE names a folder in which finished results are kept, for resuming.
"""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import average_precision_score, matthews_corrcoef
from threadpoolctl import threadpool_limits

from softmcc_mlflow.gate import guarded_order, scored
from softmcc_mlflow.operating_point import ThresholdRule, forecast, selection_bias, threshold_for
from softmcc_mlflow.tracking import concatenated
from softmcc_mlflow.training import (
    FitConfig,
    Job,
    Problem,
    RepeatedSplits,
    default_pool,
    strong_pool,
)
from softmcc_mlflow.training._blend import BLEND, Blend
from softmcc_mlflow.training._folds import CrossValidation
from softmcc_mlflow.training._tasks import Task

from .harness import header, row
from .outer_folds import FILES, NAMES, OUTER, OuterFold, outer_fold

STRONG, DEFAULT, AUTOGLUON = "Strong pool", "Default pool", "AutoGluon"


def judged(y: np.ndarray, p: np.ndarray, flags: np.ndarray, seconds: float) -> dict[str, float]:
    return {
        "mcc": matthews_corrcoef(y, flags),
        "auprc": average_precision_score(y, p),
        "cpu": seconds,
    }


def champion(fold: OuterFold, *, strong: bool) -> dict[str, Any]:
    """What `compare` does up to the champion's threshold and forecast, less the logging."""
    started, protocol = time.process_time(), "folds" if strong else "paper"
    repeats, rule = 5 if strong else 12, ThresholdRule("mcc")
    problem = Problem.build(
        fold.X, fold.y, repeats=repeats, pos_label=True, groups=fold.groups, protocol=protocol
    )
    config = FitConfig(protocol=protocol, target_encoding=strong)
    pool = strong_pool(len(fold.y), calibrate=True) if strong else default_pool()
    pool = pool | {BLEND: Blend(pool)} if strong else pool
    tasks = [Task(name, at, pool[name], config, False) for at in range(repeats) for name in pool]
    job = Job(fit_config=config, n_jobs=1)
    fits = CrossValidation(problem, job, None) if strong else RepeatedSplits(problem, job)
    rows = {
        (task.name, task.repeat): fit.predictions["validation"] for task, fit in fits.results(tasks)
    }
    samples = [[rows[name, at].sample for name in pool] for at in range(repeats)]
    by_candidate = zip(pool, zip(*samples, strict=True), strict=True)
    name = guarded_order([scored(*pair, "exact") for pair in by_candidate], "softmcc")[0].name
    final = fits.final(name, pool[name])
    held_out = final.predictions.sample
    threshold = threshold_for(rule, held_out, averaged=True)
    every = concatenated([rows[name, at] for at in range(repeats)])
    bias = selection_bias(every, samples, list(pool).index(name), (held_out.p >= threshold).mean())
    promised = forecast(rule, held_out, bias, len(pool), averaged=True)
    seconds, p = time.process_time() - started, final.model.predict_proba(fold.X_test)[:, 1]
    found = judged(fold.y_test, p, p >= threshold, seconds)
    return found | {"promised": promised.mcc.value, "winner": name}


def autogluon(fold: OuterFold) -> dict[str, Any]:
    train = fold.X.assign(label=fold.y.astype(int))
    if fold.groups is not None:
        train["inner_fold"] = pd.factorize(fold.groups)[0] % 5
    with tempfile.TemporaryDirectory() as folder:
        train.to_parquet(f"{folder}/train.parquet", index=False)
        fold.X_test.to_parquet(f"{folder}/test.parquet", index=False)
        worker = Path(__file__).with_name("autogluon_worker.py")
        subprocess.run([os.environ["SOFTMCC_AUTOGLUON"], "-I", worker, folder], check=True)
        found = np.load(f"{folder}/answers.npz")
        return judged(fold.y_test, found["p"], found["flags"], float(found["seconds"]))


RECIPES: dict[str, Callable[[OuterFold], dict[str, Any]]] = {
    STRONG: partial(champion, strong=True),
    DEFAULT: partial(champion, strong=False),
    AUTOGLUON: autogluon,
}


def result(recipe: str, table: str, fold: int, cache: Path) -> dict[str, Any]:
    kept = cache / f"{recipe} {Path(table).name} {fold}.json"
    if not kept.exists():
        with threadpool_limits(1):
            kept.write_text(json.dumps(RECIPES[recipe](outer_fold(table, fold))))
    return json.loads(kept.read_text()) | {"recipe": recipe, "table": table}


def report(found: pd.DataFrame) -> None:
    means = found.groupby(["recipe", "table"], sort=False).mean(numeric_only=True)
    header("Champion", "Test MCC", "Test AUPRC", "CPU seconds", "Forecast less MCC (median)")
    for name, rows in means.groupby("recipe", sort=False):
        optimism = rows["promised"] - rows["mcc"]
        scores = (f"{rows[key].mean():.3f}" for key in ("mcc", "auprc"))
        shown = "" if optimism.hasnans else f"{optimism.mean():+.3f} ({optimism.median():+.3f})"
        row(name, *scores, f"{rows['cpu'].mean():.0f}", shown)
    print()
    header("The strong pool's lead, with a 95% interval", "Tables", "MCC", "AUPRC")
    for rival in found["recipe"].unique()[1:]:
        for tables in (NAMES, list(FILES)):
            leads = (means.loc[STRONG] - means.loc[rival]).loc[tables]
            ends = stats.ttest_1samp(leads[["mcc", "auprc"]], 0).confidence_interval()
            cells = (
                f"{leads[key].mean():+.3f} ({low:+.3f} to {high:+.3f})"
                for key, low, high in zip(("mcc", "auprc"), *ends, strict=True)
            )
            row(rival, len(tables), *cells)
    winners = found.loc[found["recipe"] == STRONG, "winner"]
    print(f"\nThe blend is the champion in {(winners == BLEND).sum()} of {len(winners)} folds.")


def main() -> None:
    recipes = [name for name in RECIPES if name != AUTOGLUON or "SOFTMCC_AUTOGLUON" in os.environ]
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(os.environ.get("SOFTMCC_BENCH_CACHE", scratch))
        cache.mkdir(exist_ok=True)
        cells = product(recipes, NAMES, range(OUTER))
        jobs = (joblib.delayed(result)(*cell, cache) for cell in cells)
        report(pd.DataFrame(joblib.Parallel(-1)(jobs)))
