"""Tests and effect sizes for paired differences."""

from __future__ import annotations

import gc
import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from ._ranks import Floats

# The paper's protocol has 22.5% validation rows to 52.5% training rows.
VALIDATION_RATIO = 3 / 7
_MAX_EXACT_PAIRS = 13


def overlap_factor(repeats: int, validation_ratio: float) -> float:
    """Variance of a mean over overlapping repeats, per unit of their sample variance.

    This is the correction of Nadeau and Bengio (2003). Without the second term, more repeats of
    the same data would look like more data.
    """
    return 1 / repeats + validation_ratio


def corrected_error(differences: Floats, validation_ratio: float) -> float:
    return math.sqrt(overlap_factor(len(differences), validation_ratio) * differences.var(ddof=1))


def p_greater(gain: float, error: float, freedom: float) -> float:
    """A one-sided t-test. If the differences have no spread, it falls back to a sign test."""
    if error > 1e-12 * abs(gain) and freedom >= 1:
        return float(stats.t.sf(gain / error, freedom))
    return float(0.5 ** (freedom + 1)) if gain > 0 else 1.0


def wilcoxon_p(differences: Floats) -> float:
    """The two-sided p-value, as ``scipy.stats.wilcoxon`` gives by default; 1 if no pair differs."""
    differing = differences[differences != 0]
    if len(differing) and len(differences) > _MAX_EXACT_PAIRS:
        return float(stats.wilcoxon(differences).pvalue)
    # SciPy goes through every assignment of signs too, but one at a time, which takes a second.
    ranks = stats.rankdata(np.abs(differing))
    sums = np.zeros(1)
    for rank in ranks:
        sums = np.concatenate((sums, sums + rank))
    observed = ranks[differing > 0].sum()
    return min(1.0, 2 * float(min((sums <= observed).mean(), (sums >= observed).mean())))


def holm(p_values: Sequence[float]) -> Floats:
    from statsmodels.stats.multitest import multipletests

    # statsmodels runs a full garbage collection in every call, which with MLflow loaded takes a
    # third of a second unless what already exists is set aside.
    gc.freeze()
    try:
        return np.asarray(multipletests(p_values, method="holm")[1])
    finally:
        gc.unfreeze()


def rank_biserial(differences: Floats) -> float:
    """The rank-biserial correlation over the pairs that differ; 0 if none does."""
    differences = differences[differences != 0]
    ranks = stats.rankdata(np.abs(differences))
    return float((ranks * np.sign(differences)).sum() / ranks.sum()) if len(ranks) else 0.0


def cliffs_delta(a: Floats, b: Floats) -> float:
    ordered = np.sort(b)
    below, above = ordered.searchsorted(a), len(b) - ordered.searchsorted(a, "right")
    return float((below - above).mean() / len(b))
