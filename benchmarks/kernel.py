"""``sm.score`` and ``sm.soft_mcc`` beside NumPy, scikit-learn and the compiled peers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import polars_ds
import rapidstats.metrics as rapid
import scors
from scipy.special import expit

import softmcc_mlflow as sm

from .baselines import seven
from .harness import header, peak_bytes, result, seconds

SIZES = {"1M": 10**6, "10M": 10**7}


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


def main() -> None:
    header()
    for name, rows in SIZES.items():
        y, p = sample(rows, 0.01)
        score = partial(ours, y, p)
        own, sort, *others = seconds(score, partial(np.sort, p), *peers(y, p, precision_too=False))
        (library,) = seconds(partial(seven, y, p), rounds=2)
        result(f"`score`, {name} rows, 1% positives: time over one `np.sort`", own / sort, most=2)
        result("… speed-up over the fastest peer's AUROC alone", min(others) / own, least=2.5)
        result("… speed-up over the seven from scikit-learn", library / own, least=50)
        (full,) = seconds(lambda y=y, p=p: sm.score(y, p).diagnostics, rounds=2)
        result("… with `.diagnostics` read too: time over one `np.sort`", full / sort)
    own, total = seconds(partial(sm.soft_mcc, y, p), p.sum, rounds=15)
    result("`soft_mcc`, 10M rows: time over one `p.sum()`", own / total, most=5)
    result(
        "`score`, 10M rows: peak extra memory over the array's",
        peak_bytes(score) / p.nbytes,
        most=2,
    )

    for name, rows in SIZES.items():
        y, p = sample(rows, 0.4)
        w = np.random.default_rng(1).random(rows)
        for case, data in {
            "": (y, p),
            ", 101 distinct values": (y, p.round(2)),
            ", weights": (y, p, w),
        }.items():
            own, *others = seconds(
                partial(ours, *data), *peers(*data, precision_too=True), rounds=3
            )
            work = f"`score`, {name} rows, 40% positives{case}: speed-up over AUROC plus AP"
            result(work, min(others) / own, least=1)

    y, p = sample(1000, 0.05)
    assert all(abs(value - ours(y, p)[key]) < 1e-12 for key, value in seven(y, p).items())
    own, library = seconds(
        *(lambda f=f: [f(y, p) for _ in range(20)] for f in (ours, seven)), rounds=10
    )
    result(
        "`score`, 1,000 rows: speed-up over the seven from scikit-learn", library / own, least=30
    )
