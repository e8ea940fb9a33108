"""How well a forecast orders the rows, whatever its scale.

Each positive is placed among the negatives, and that place is read as a normal score. The mean is
the distance between the classes in standard deviations, had the negatives been normal. No
strictly increasing change of the probabilities moves it. Unlike AUROC, it tells a positive above
99.9% of the negatives from one above 99%, which is where an imbalanced problem is decided.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ._groups import effective_size
from ._sample import Floats, Sample
from ._soft import dot
from ._tally import tally

_QUANTILE = np.vectorize(NormalDist().inv_cdf, otypes=[float])


def separation(sample: Sample) -> tuple[float, Floats]:
    """The value, and each row's first-order effect on it up to a constant."""
    y, p = sample.y, sample.p
    w = np.ones(len(y)) if sample.w is None else sample.w
    counted = tally(sample)
    values, (positives, negatives) = counted.cuts, counted.totals
    inverse, share = values.searchsorted(p[y]), counted.positives / positives
    # A positive takes the room of one more negative, and shares that of those it ties with.
    room = 1 / effective_size(~y, sample.w, None)
    below, above = 1 - counted.fp / negatives, (counted.fp - counted.tied) / negatives
    low, high = below / (1 + room), 1 - above / (1 + room)
    (z_low, at_low), (z_high, at_high) = _normal(low), _normal(high)
    width = high - low
    scores = (at_low - at_high) / width  # the mean of a normal variable between the two quantiles
    value = dot(share, scores)

    def from_each(slopes: Floats) -> Floats:
        return np.append(np.cumsum((share * slopes / width / (1 + room))[::-1])[::-1], 0.0)

    # A negative raises the lower end of each positive above it, and the upper end of a tied one.
    pull = from_each((scores - z_low) * (at_low > 0))[values.searchsorted(p[~y], "right")]
    pull += from_each((z_high - scores) * (at_high > 0))[values.searchsorted(p[~y])]
    influence = np.empty(len(y))
    influence[y] = (scores[inverse] - value) * (w.sum() / w[y].sum())
    influence[~y] = (pull - dot(w[~y], pull) / negatives) * (w.sum() / negatives)
    return value, influence


def _normal(shares: Floats) -> tuple[Floats, Floats]:
    """The normal quantile and the density there; both 0 at the ends, where there is no quantile."""
    inner = (shares > 1e-15) & (shares < 1 - 1e-15)
    z = _QUANTILE(np.where(inner, shares, 0.5))
    return z, inner * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
