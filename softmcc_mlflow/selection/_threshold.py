"""The threshold that a decision rule gives on held-out predictions."""

from __future__ import annotations

import numpy as np

from ..metrics import Sample
from ..operating_point import ThresholdRule
from ._resampling import Curve
from ._versions import Refusal

_DRAWS = 200


def threshold_for(rule: ThresholdRule, sample: Sample, *, averaged: bool) -> float:
    """``averaged`` takes an optimum's mean over resamples, which is steadier than the peak."""
    curve = Curve.of(sample)
    if instead := rule.out_of_reach(curve.counts, curve.rows):
        raise Refusal(
            f"The model cannot reach {rule} on its {len(sample.y):,} held-out rows. {instead}. "
            "Ask for that or less, or find a better model."
        )
    if averaged and rule.is_optimum:
        coarse = Curve.of(sample, coarse=True)
        # Half of the rows vary about the whole as a bootstrap resample does.
        halves = coarse.halves(_DRAWS, 0.5, np.random.default_rng(0))
        found = np.concatenate([coarse.thresholds[rule.best_cuts(half)] for half, _ in halves])
        if len(found):
            return float(found.mean())
    return float(curve.thresholds[rule.best_cuts(curve.counts)])
