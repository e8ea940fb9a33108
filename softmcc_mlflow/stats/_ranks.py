"""Rank statistics: Kendall's W, Spearman's correlation, and the Friedman and Nemenyi tests."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.float64]


def midranks(scores: Any) -> Floats:
    """Ranks along the last axis, 1 for the highest score; ties share their mean rank."""
    return np.asarray(stats.rankdata(-np.asarray(scores, dtype=float), axis=-1), dtype=float)


def _centred(ranks: Floats) -> Floats:
    return np.asarray(ranks - (ranks.shape[-1] + 1) / 2)


def tie_correction(ranks: Floats) -> Floats:
    """The paper's T = Σ(t³ − t): ties take exactly T/12 off the ranks' sum of squares."""
    m = ranks.shape[-1]
    return np.asarray(m**3 - m - 12 * (_centred(ranks) ** 2).sum(axis=-1))


def concordance(ranks: Floats) -> Floats:
    """Tie-corrected Kendall's W of (..., repeats, candidates); NaN if every repeat is all ties."""
    centred = _centred(ranks)
    maximum = ranks.shape[-2] * (centred**2).sum(axis=(-2, -1))
    spread = (centred.sum(axis=-2) ** 2).sum(axis=-1)
    return np.asarray(spread / np.where(maximum > 0, maximum, np.nan))


def why_no_concordance(ranks: Floats) -> str | None:
    """The reason that W is undefined for repeats × candidates, if it is."""
    if ranks.shape[0] < 2:
        return "it needs at least 2 repeats"
    if ranks.shape[1] < 2:
        return "it needs at least 2 candidates"
    return None if _centred(ranks).any() else "all candidates tie in every repeat"


def rank_agreement(a: Floats, b: Floats) -> Floats:
    """Spearman's correlation of midranks along the last axis.

    As in the paper's results, a fully tied ranking counts as agreement 1.
    """
    a, b = _centred(a), _centred(b)
    scale = np.sqrt((a * a).sum(axis=-1) * (b * b).sum(axis=-1))
    return np.where(scale > 0, (a * b).sum(axis=-1) / np.where(scale > 0, scale, 1), 1.0)


class Friedman(NamedTuple):
    chi2: float
    p: float
    critical_difference: float
    mean_ranks: Floats


def critical_difference(treatments: int, blocks: int) -> float:
    """The least gap in mean rank that Nemenyi's test calls significant at 5%."""
    # The paper takes q from printed tables, so it is rounded as they are.
    q = round(round(stats.studentized_range.ppf(0.95, treatments, np.inf), 3) / math.sqrt(2), 3)
    return float(q * math.sqrt(treatments * (treatments + 1) / (6 * blocks)))


def friedman(values: Floats) -> Friedman | None:
    """Friedman's test of blocks × treatments, higher being better. None if every block is tied."""
    # Means of the same numbers in another order differ in their last bits, and are still ties.
    ranks = midranks(np.round(values, 12))
    if not np.ptp(ranks, axis=1).any():
        return None
    chi2, p = stats.friedmanchisquare(*ranks.T)
    blocks, treatments = ranks.shape
    return Friedman(float(chi2), float(p), critical_difference(treatments, blocks), ranks.mean(0))
