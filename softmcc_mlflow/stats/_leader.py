"""Which candidates are behind a leader that the same data chose."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from ._paired import overlap_factor
from ._ranks import Floats

_DRAWS = 2000


def behind_the_leader(values: Floats, validation_ratio: float, rng: np.random.Generator) -> Floats:
    """A p-value for each column of repeats × candidates, higher values being better.

    Those under a level are outside the model confidence set (Hansen, Lunde and Nason, 2011): the
    candidate furthest behind is tested against the largest gap that equal candidates would show
    to their own leader, and removed, and so on. Equal candidates are simulated by rotating the
    repeats, which is exact for normal scores however few the repeats and however alike the
    candidates, and which lets the mean carry the variance that overlapping repeats give it.
    """
    repeats, count = values.shape
    mean = values.mean(axis=0)
    contrasts = np.linalg.svd(np.ones((1, repeats)))[2][1:]
    z = np.vstack((mean / math.sqrt(overlap_factor(repeats, validation_ratio)), contrasts @ values))
    z -= z.mean(axis=1, keepdims=True)
    distance = np.array([np.linalg.norm(z - column[:, None], axis=0) for column in z.T])
    distance[distance < 1e-12] = np.inf
    # A paired t statistic rises with this cosine.
    leader = int(mean.argmax())
    observed = (z[0, leader] - z[0]) / distance[leader]
    directions = rng.normal(size=(_DRAWS, repeats))
    drawn = (directions / np.linalg.norm(directions, axis=1, keepdims=True)) @ z

    remaining = np.ones(count, dtype=bool)
    best, worst, largest = np.zeros(_DRAWS, np.intp), np.zeros(_DRAWS, np.intp), np.zeros(_DRAWS)
    outdated, p, running_p = np.ones(_DRAWS, dtype=bool), np.ones(count), 0.0
    for column in np.argsort(-observed, kind="stable"):
        if observed[column] <= 0:
            break
        draws = drawn[outdated]
        best[outdated] = np.where(remaining, draws, -np.inf).argmax(axis=1)
        leaders = best[outdated]
        gaps = (drawn[outdated, leaders][:, None] - draws) / distance[leaders] * remaining
        worst[outdated], largest[outdated] = gaps.argmax(axis=1), gaps.max(axis=1)
        as_extreme = np.count_nonzero(largest >= observed[column] - 1e-12)
        running_p = max(running_p, (1 + as_extreme) / (1 + _DRAWS))
        p[column], remaining[column] = running_p, False
        outdated = (best == column) | (worst == column)
    return p


def range_p(t: float, candidates: int, freedom: float) -> float:
    """Tukey's p-value for a paired t statistic that is the largest among ``candidates``."""
    return float(stats.studentized_range.sf(t * math.sqrt(2), candidates, freedom))
