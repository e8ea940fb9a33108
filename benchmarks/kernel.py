"""``sm.score`` beside scikit-learn and the compiled peers."""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import polars_ds
import rapidstats.metrics as rapid
import scors
from mlflow.entities import Run, RunData, RunInfo
from scipy.special import expit

import softmcc_mlflow as sm
from softmcc_mlflow import tracking

from .baselines import seven
from .harness import header, peak_bytes, result, seconds

SIZES = {"1M": 10**6, "10M": 10**7}
ROUNDS = {"1M": 7, "10M": 3}
SWITCH = "NPY_DISABLE_CPU_FEATURES"


def sample(rows: int, share: float) -> tuple[Any, Any]:
    """Labels as int64, the costliest to check, and distinct probabilities."""
    rng = np.random.default_rng(0)
    y = (rng.random(rows) < share).astype(np.int64)
    return y, expit(np.log(share / (1 - share)) + 1.5 * rng.normal(1.5 * y) - 1.125)


def ours(y: Any, p: Any, w: Any = None) -> dict[str, float]:
    return dict(sm.score(y, p, sample_weight=w))


def peers(y: Any, p: Any, w: Any = None, *, precision_too: bool) -> list[Callable[[], object]]:
    """Each gets its input in its own preferred form, prepared outside the timing."""
    mask, frame = y == 1, pl.DataFrame({"y": y.astype("uint32"), "p": p})
    assert abs(scors.roc_auc(mask, p, weights=w) - ours(y, p, w)["auroc"]) < 1e-9
    if not precision_too:
        return [
            lambda: scors.roc_auc(mask, p),
            lambda: rapid.roc_auc(mask, p),
            lambda: frame.select(polars_ds.query_roc_auc("y", "p")),
        ]
    both: list[Callable[[], object]] = [
        lambda: (scors.roc_auc(mask, p, weights=w), scors.average_precision(mask, p, weights=w)),
        lambda: (rapid.roc_auc(mask, p, w), rapid.average_precision(mask, p, w)),
    ]
    if w is None:  # polars-ds takes no weights
        both.append(lambda: frame.select(polars_ds.query_binary_metrics("y", "p")))
    return both


def logged(y: Any, p: Any) -> None:
    """Every metric and tag of an evaluation, hashes included, short of writing them."""
    run = Run(RunInfo("0", "0", "", "RUNNING", 0, None, "active"), RunData())
    tracking.prepare(run, tracking.Evaluation(tracking.Predictions.check(y, p)))


def rare_positives() -> None:
    for name, rows in SIZES.items():
        y, p = sample(rows, 0.01)
        works = partial(ours, y, p), partial(logged, y, p), *peers(y, p, precision_too=False)
        took, whole, *others = seconds(*works, rounds=ROUNDS[name])
        (library,) = seconds(partial(seven, y, p), rounds=ROUNDS[name] // 3)
        work = f"`score`, {name} rows, 1% positives ({1000 * took:.0f} ms)"
        result(f"{work}: speed-up over the fastest peer's AUROC alone", min(others) / took)
        result("… speed-up over the seven from scikit-learn", library / took)
        result("… all that the evaluator logs: time over `score`", whole / took)
    large = sample(10**8, 0.01)
    ten, hundred = seconds(partial(ours, y, p), partial(ours, *large), rounds=3)
    result(f"`score`, 100M rows ({hundred:.1f} s): time over 10M", hundred / ten)
    extra = peak_bytes(partial(ours, *large)) / large[1].nbytes
    result("… peak extra memory over the probabilities'", extra)


def common_positives() -> None:
    for name, rows in SIZES.items():
        y, p = sample(rows, 0.4)
        w = np.random.default_rng(1).random(rows)
        cases = {"": (y, p), ", 101 distinct values": (y, p.round(2)), ", weights": (y, p, w)}
        for case, data in cases.items():
            took, *others = seconds(
                partial(ours, *data), *peers(*data, precision_too=True), rounds=ROUNDS[name] - 1
            )
            work = f"`score`, {name} rows, 40% positives{case} ({1000 * took:.0f} ms)"
            result(f"{work}: speed-up over AUROC plus AP", min(others) / took)


def few_rows() -> None:
    y, p = sample(1000, 0.05)
    assert all(abs(value - ours(y, p)[key]) < 1e-12 for key, value in seven(y, p).items())
    took, library = seconds(
        *(lambda f=f: [f(y, p) for _ in range(20)] for f in (ours, seven)), rounds=10
    )
    result("`score`, 1,000 rows: speed-up over the seven from scikit-learn", library / took)


def main() -> None:
    """Once as NumPy is, and once without its AVX-512 code, whose sort is slow on AMD Zen 4."""
    print(
        f"{SWITCH}={os.environ[SWITCH]}" if SWITCH in os.environ else "Default settings", end="\n\n"
    )
    header()
    rare_positives()
    common_positives()
    few_rows()
    if SWITCH not in os.environ:
        again = [sys.executable, "-m", "benchmarks", "kernel"]
        subprocess.run(again, env=os.environ | {SWITCH: "X86_V4"}, check=True)
