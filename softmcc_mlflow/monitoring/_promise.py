"""What a champion promised, and how precisely its held-out rows knew that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..metrics import Floats, Mask, Sample, mcc, segment_rows
from ..operating_point import Estimate, Forecast
from ._shares import Share

ALERTS = "alerts_per_1000"
Segment = tuple[str, str]
_Z = 1.96


def shares_at(sample: Sample, threshold: float) -> dict[str, Share]:
    """The share of alerts, the precision and the recall. What is undefined is left out."""
    flagged = sample.p >= threshold
    found = {
        ALERTS: Share.of(sample, flagged),
        "precision": Share.of(sample, sample.y, flagged),
        "recall": Share.of(sample, flagged, sample.y),
    }
    return {measure: share for measure, share in found.items() if share is not None}


@dataclass(frozen=True)
class Promise:
    """A champion has its forecast, its held-out rows, or both."""

    threshold: float
    forecast: Forecast | None
    held_out: Sample | None

    @cached_property
    def _observed(self) -> dict[str, Share]:
        return {} if self.held_out is None else shares_at(self.held_out, self.threshold)

    def value(self, measure: str) -> float:
        """As shown to the user, but with alerts as a share of the rows. NaN if there is none."""
        if self.forecast is not None:
            return _as_share(self.forecast, measure).value
        assert self.held_out is not None
        return measures_at(self.held_out, self.held_out.y, self.threshold)[measure]

    def nearest(self, measure: str, delivered: float) -> Share | None:
        """The promise to test against, with the sampling error of the held-out rows.

        The held-out rows flatter the threshold, and the forecast allows for that only on average.
        The truth tends to lie between the two, so the point there that is nearest to
        what was delivered is taken. A rate of alerts needs no labels, and so is not flattered.
        """
        observed = self._observed.get(measure)
        if self.forecast is None:
            return observed
        promised = _as_share(self.forecast, measure)
        if observed is None:
            variance = ((promised.high - promised.low) / (2 * _Z)) ** 2
            rows = promised.value * (1 - promised.value) / variance if variance else 0.0
            return Share(promised.value, max(rows, 1.0))
        if measure == ALERTS:
            return observed
        low, high = sorted((promised.value, observed.value))
        return replace(observed, value=min(max(delivered, low), high))

    @cached_property
    def by_segment(self) -> dict[Segment, dict[str, Share]]:
        """Each segment's held-out shares, less the optimism that they show over all rows."""
        if (rows := self.held_out) is None:
            return {}

        def corrected(measure: str, share: Share) -> Share:
            overall = self._observed[measure].value
            factor = min(1.0, self.value(measure) / overall) if overall and measure != ALERTS else 1
            return replace(share, value=share.value * factor)

        return {
            segment: {
                measure: corrected(measure, share)
                for measure, share in shares_at(rows.take(part), self.threshold).items()
            }
            for segment, part in segment_rows(rows)
        }

    def calibrated(self, p: Floats) -> Floats:
        """The share of positives that the held-out rows had at each probability.

        A user's own model may be overconfident, and its raw soft counts would then flatter it.
        """
        found = p.copy()
        for is_flagged, steps in self._calibration.items():
            asked = (p >= self.threshold) == is_flagged
            found[asked] = np.interp(p[asked], *steps)
        return found

    @cached_property
    def _calibration(self) -> dict[bool, tuple[Floats, Floats]]:
        """An isotonic fit on each side of the threshold. A step across it would blur the counts."""
        from sklearn.isotonic import IsotonicRegression

        if (rows := self.held_out) is None:
            return {}
        found = {}
        for is_flagged in (False, True):
            side = rows.take(((rows.p >= self.threshold) == is_flagged) & (rows.weights > 0))
            if len(side.y):
                curve = IsotonicRegression().fit(side.p, side.y.astype(float), side.w)
                found[is_flagged] = curve.X_thresholds_, curve.y_thresholds_
        return found


def measures_at(sample: Sample, outcome: Floats | Mask, threshold: float) -> dict[str, float]:
    """``outcome`` holds the labels or, for soft counts, each row's chance of being positive."""
    w, flagged = sample.weights, sample.p >= threshold
    total, alerts = float(w.sum()), float(w[flagged].sum())
    positives, caught = float((w * outcome).sum()), float((w * outcome)[flagged].sum())
    is_mixed = 0 < positives < total
    return {
        ALERTS: alerts / total if total else np.nan,
        "precision": caught / alerts if alerts else np.nan,
        "recall": caught / positives if positives else np.nan,
        "mcc": float(mcc(caught, alerts - caught, positives, total - positives))
        if is_mixed
        else np.nan,
    }


def _as_share(forecast: Forecast, measure: str) -> Estimate:
    found: Estimate = getattr(forecast, measure)
    scale = 1000 if measure == ALERTS else 1
    return Estimate(found.value / scale, found.low / scale, found.high / scale)
