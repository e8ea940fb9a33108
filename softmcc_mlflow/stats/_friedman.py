"""The Friedman test, with Nemenyi's critical difference."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from ._concordance import Floats, midranks


class Friedman(NamedTuple):
    chi2: float
    p: float
    critical_difference: float
    mean_ranks: Floats


def critical_difference(treatments: int, blocks: int) -> float:
    """The least gap in mean rank that Nemenyi's test calls significant at 5%."""
    # Rounded as in the printed tables that the paper uses, to give its digits.
    q = round(round(stats.studentized_range.ppf(0.95, treatments, np.inf), 3) / math.sqrt(2), 3)
    return float(q * math.sqrt(treatments * (treatments + 1) / (6 * blocks)))


def friedman(values: Floats) -> Friedman | None:
    """For blocks × treatments, higher being better; None when every block is fully tied."""
    # Means of the same numbers in another order differ in their last bits, and are still ties.
    ranks = midranks(np.round(values, 12))
    if not np.ptp(ranks, axis=1).any():
        return None
    chi2, p = stats.friedmanchisquare(*ranks.T)
    blocks, treatments = ranks.shape
    return Friedman(float(chi2), float(p), critical_difference(treatments, blocks), ranks.mean(0))
