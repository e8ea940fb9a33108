"""Separation: how well a forecast orders the rows, whatever its scale.

Each positive's rank among the negatives is turned into a normal score. The mean is the distance
between the classes in standard deviations, had the negatives been normal. No strictly increasing
change of the probabilities moves it. Unlike AUROC, it tells a positive above 99.9% of the negatives
from one above 99%, which is where an imbalanced problem is decided.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ._sample import Floats, Sample, effective_size
from .kernel import dot, tally

_QUANTILE = np.vectorize(NormalDist().inv_cdf, otypes=[float])


def separation(sample: Sample) -> tuple[float, Floats]:
    """The separation, and each row's first-order effect on it up to a constant."""
    y, p, w = sample.y, sample.p, sample.weights
    counts = tally(sample)
    values, (positives, negatives) = counts.cuts, counts.totals
    inverse, share = values.searchsorted(p[y]), counts.positives / positives
    # A positive is ranked as one more negative, and spans the ranks of the negatives it ties with.
    pseudo_share = 1 / effective_size(~y, sample.w, None)
    below, above = 1 - counts.fp / negatives, (counts.fp - counts.tied) / negatives
    low, high = below / (1 + pseudo_share), 1 - above / (1 + pseudo_share)
    (z_low, density_low), (z_high, density_high) = _normal(low), _normal(high)
    width = high - low
    scores = (density_low - density_high) / width  # the normal mean between the two quantiles
    value = dot(share, scores)

    def tail_sums(slopes: Floats) -> Floats:
        return np.append(np.cumsum((share * slopes / width / (1 + pseudo_share))[::-1])[::-1], 0.0)

    # A negative raises the lower end of each positive above it, and the upper end of a tied one.
    effect = tail_sums((scores - z_low) * (density_low > 0))[values.searchsorted(p[~y], "right")]
    effect += tail_sums((z_high - scores) * (density_high > 0))[values.searchsorted(p[~y])]
    influence = np.empty(len(y))
    influence[y] = (scores[inverse] - value) * (w.sum() / w[y].sum())
    influence[~y] = (effect - dot(w[~y], effect) / negatives) * (w.sum() / negatives)
    return value, influence


def _normal(shares: Floats) -> tuple[Floats, Floats]:
    """The normal quantile and its density. Both are 0 at shares of 0 and 1."""
    inner = (shares > 1e-15) & (shares < 1 - 1e-15)
    z = _QUANTILE(np.where(inner, shares, 0.5))
    return z, inner * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
