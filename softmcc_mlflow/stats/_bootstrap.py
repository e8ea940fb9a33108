"""95% bootstrap intervals, each with the name of the method that gave it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ._ranks import Floats

_VALUES_PER_BATCH = 100_000


class Interval(NamedTuple):
    low: float
    high: float
    method: str

    def columns(self) -> dict[str, object]:
        return {"low": self.low, "high": self.high, "interval": self.method}


def bootstrap_interval(
    rows: Floats, statistic: Callable[[Floats], Any], resamples: int, rng: np.random.Generator
) -> Interval:
    """A BCa interval over the first axis of ``rows``, or percentiles where BCa is degenerate.

    ``statistic`` gets the resampled rows with any number of leading axes.
    """
    if len(rows) < 2:
        return Interval(np.nan, np.nan, "none")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # degenerate data is handled below
        result = stats.bootstrap(
            (np.arange(len(rows)),),
            lambda index, axis: statistic(rows[index.astype(np.intp)]),
            n_resamples=resamples,
            batch=max(1, _VALUES_PER_BATCH // rows.size),
            method="BCa",
            rng=rng,
        )
    low, high = result.confidence_interval
    if np.isfinite([low, high]).all():
        return Interval(float(low), float(high), "BCa")
    drawn = result.bootstrap_distribution[np.isfinite(result.bootstrap_distribution)]
    if not len(drawn):
        return Interval(np.nan, np.nan, "none")
    low, high = np.quantile(drawn, [0.025, 0.975])
    return Interval(float(low), float(high), "percentile")


def mean_interval(values: Floats, resamples: int, rng: np.random.Generator) -> Interval:
    return bootstrap_interval(values, lambda drawn: drawn.mean(axis=-1), resamples, rng)
