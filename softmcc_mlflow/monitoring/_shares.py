"""A share of some rows, such as a recall, and the test of whether it has changed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..metrics import Mask, Sample, effective_size


@dataclass(frozen=True)
class Share:
    """``rows`` is the effective number of rows, given their weights.

    ``inflation`` is the factor by which groups of dependent rows raise the share's variance (the
    design effect), and ``freedom`` the degrees of freedom of that estimate.
    """

    value: float
    rows: float
    inflation: float = 1.0
    freedom: float = math.inf

    @classmethod
    def of(cls, sample: Sample, hits: Mask, among: Mask | None = None) -> Share | None:
        """The share of ``hits`` in the rows ``among``; None if there are no such rows."""
        among = np.ones(len(hits), dtype=bool) if among is None else among
        w = sample.weights * among
        if not w.any():
            return None
        value, rows = float(np.average(hits, weights=w)), effective_size(among, sample.w, None)
        if sample.groups is None:
            return cls(value, rows)
        groups = effective_size(among, sample.w, sample.groups)
        freedom, residuals = max(groups - 1, 1.0), w * (hits - value)
        if not 0 < value < 1:  # nothing varies, so each group may be one observation
            return cls(value, rows, max(1.0, rows / groups), freedom)
        by_group = np.square(np.bincount(sample.groups, residuals)).sum() * (1 + 1 / freedom)
        return cls(value, rows, max(1.0, float(by_group / np.square(residuals).sum())), freedom)


def p_lower(now: Share, then: Share) -> float:
    """The one-sided p-value for ``now`` being lower. Both shares have a sampling error.

    The rows of ``now`` are taken to be at least as dependent as those of ``then``, since a new file
    seldom shows its groups. Anscombe's arcsine transform keeps the test valid for small counts.
    """
    now_rows = now.rows / max(now.inflation, then.inflation)
    then_rows = then.rows / then.inflation
    now_freedom = now.freedom if now.inflation >= then.inflation else then.freedom

    def angle(value: float, rows: float) -> float:
        return 2 * math.asin(math.sqrt((value * rows + 3 / 8) / (rows + 3 / 4)))

    a, b = 1 / (now_rows + 0.5), 1 / (then_rows + 0.5)
    # The Welch-Satterthwaite equation.
    freedom = (a + b) ** 2 / max(a**2 / now_freedom + b**2 / then.freedom, 1e-6 * (a + b) ** 2)
    gap = angle(now.value, now_rows) - angle(then.value, then_rows)
    return float(stdtr(freedom, gap / math.sqrt(a + b)))


def p_different(now: Share, then: Share) -> float:
    lower = p_lower(now, then)
    return 2 * min(lower, 1 - lower)
