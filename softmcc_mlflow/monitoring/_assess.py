"""New rows against the promise: the measures, the alarms, and a threshold that would end them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..metrics import (
    Mask,
    Sample,
    check_calibration,
    has_both_classes,
    miscalibration,
    segment_rows,
)
from ..operating_point import Curve
from ._promise import ALERTS, Promise, Segment, measures_at, shares_at
from ._shares import Share, p_different, p_lower

# The chance of a false alarm that each test may spend. They add up to 4%, which leaves a call under
# 5% although the tests are approximate.
_ALPHA = {ALERTS: 0.01, "precision": 0.01, "recall": 0.015}
_ALPHA_OF_ALL_SEGMENTS = 0.005
# Without labels, the alert rate is the only test.
_ALPHA_WITHOUT_LABELS = _ALPHA | {ALERTS: 0.03}
# On many rows any difference is significant, so an alarm also needs one that matters: a rate
# that is off by this factor, or a precision or recall below this share of the promise.
_FACTOR, _KEPT = 1.4, 0.9
# Labels are selective if alerts and other rows get them at rates that differ by this factor.
_SELECTIVE_FACTOR, _SELECTIVE_ALPHA = 1.25, 0.001
# The mean of the probabilities has no sampling error, and so counts as a share of very many rows.
_CALIBRATION_ALPHA, _EXACT = 0.01, 1e12


@dataclass(frozen=True)
class NewRows:
    """``sample.y`` counts only where a row is ``labelled``.

    The rows that are ``due`` are old enough to have a label.
    """

    sample: Sample
    labelled: Mask
    due: Mask

    def take(self, rows: Mask) -> NewRows:
        return NewRows(self.sample.take(rows), self.labelled[rows], self.due[rows])


@dataclass(frozen=True)
class Measure:
    """One measure, over all rows or in a segment. NaN stands for what is not known.

    ``expected`` comes from the soft counts. ``is_off`` says that the difference would matter.
    """

    name: str
    segment: Segment | None
    promised: float
    expected: float
    delivered: float
    p_value: float = math.nan
    is_off: bool = False
    is_alarm: bool = False


@dataclass(frozen=True)
class Assessment:
    measures: list[Measure]
    # Whether a row's having a label depends on its being flagged, which makes recall meaningless.
    is_selective: bool

    @property
    def alarms(self) -> list[Measure]:
        return [measure for measure in self.measures if measure.is_alarm]


def assess(promise: Promise, rows: NewRows) -> Assessment:
    threshold, sample = promise.threshold, rows.sample
    is_selective, labelled = _is_selective(rows, threshold), sample.take(rows.labelled)
    judged = ("precision",) if is_selective else ("precision", "recall")
    expected = measures_at(sample, promise.calibrated(sample.p), threshold)
    shares = {name: s for name, s in shares_at(labelled, threshold).items() if name in judged}
    shares[ALERTS] = shares_at(sample, threshold)[ALERTS]
    measures = []
    for name, alpha in (_ALPHA if rows.labelled.any() else _ALPHA_WITHOUT_LABELS).items():
        now = shares.get(name)
        then = now and promise.nearest(name, now.value)
        shown = promise.value(name), expected[name], now.value if now else math.nan
        measures.append(_tested(Measure(name, None, *shown), now, then, alpha))
    delivered = math.nan if is_selective else measures_at(labelled, labelled.y, threshold)["mcc"]
    measures.append(Measure("mcc", None, promise.value("mcc"), expected["mcc"], delivered))
    return Assessment([*measures, *_by_segment(promise, labelled, judged)], is_selective)


def _tested(measure: Measure, now: Share | None, then: Share | None, alpha: float) -> Measure:
    if now is None or then is None:
        return measure
    if measure.name == ALERTS:
        p_value = p_different(now, then)
        # The forecast can differ from the held-out rate, and a rate between the two is no alarm.
        is_high = now.value > max(_FACTOR * then.value, measure.promised)
        is_off = is_high or now.value < min(then.value / _FACTOR, measure.promised)
    else:
        p_value, is_off = p_lower(now, then), now.value < _KEPT * then.value
    return replace(measure, p_value=p_value, is_off=is_off, is_alarm=is_off and p_value < alpha)


def _by_segment(promise: Promise, labelled: Sample, names: tuple[str, ...]) -> Iterator[Measure]:
    pairs = [
        (name, segment, now, promise.by_segment.get(segment, {}).get(name))
        for segment, part in segment_rows(labelled)
        for name, now in shares_at(labelled.take(part), promise.threshold).items()
        if name in names
    ]
    alpha = _ALPHA_OF_ALL_SEGMENTS / max(1, sum(then is not None for *_, then in pairs))
    for name, segment, now, then in pairs:
        shown = then.value if then else math.nan, math.nan, now.value
        yield _tested(Measure(name, segment, *shown), now, then, alpha)


def _is_selective(rows: NewRows, threshold: float) -> bool:
    if not rows.labelled.any():
        return False
    flagged, plain = rows.sample.p >= threshold, Sample(rows.sample.y, rows.sample.p)
    alerts, others = (Share.of(plain, rows.labelled, rows.due & s) for s in (flagged, ~flagged))
    if alerts is None or others is None:
        return False
    low, high = sorted((alerts.value, others.value))
    return high > _SELECTIVE_FACTOR * low and p_different(alerts, others) < _SELECTIVE_ALPHA


def calibration_fault(labelled: Sample, threshold: float) -> str | None:
    """How the probabilities miss the labels: over all rows or, which that can hide, the alerts."""
    if fault := miscalibration([check_calibration(labelled)], 1.0):
        return fault
    flagged = labelled.p >= threshold
    if (right := Share.of(labelled, labelled.y, flagged)) is None:
        return None
    claimed = float(np.average(labelled.p[flagged], weights=labelled.weights[flagged]))
    low, high = sorted((claimed, right.value))
    if high > _FACTOR * low and p_different(right, Share(claimed, _EXACT)) < _CALIBRATION_ALPHA:
        return f"among its alerts it forecasts {claimed:.1%} positives, and {right.value:.1%} are"
    return None


def threshold_that_keeps(promise: Promise, labelled: Sample) -> float | None:
    """One at which these rows show both the promised precision and the promised recall, if any."""
    precision, recall = promise.value("precision"), promise.value("recall")
    if not (has_both_classes(labelled) and precision > 0 and recall > 0):
        return None
    curve = Curve.of(labelled)
    kept = np.minimum(curve.counts.precision / precision, curve.counts.recall / recall)
    return float(curve.thresholds[kept.argmax()]) if kept.max() >= _KEPT else None


def threshold_for_the_alert_rate(promise: Promise, sample: Sample) -> float | None:
    """One that flags the promised share of these rows; None if ties keep every one far from it."""
    curve, promised = Curve.of(sample), promise.value(ALERTS)
    shares = curve.counts.share
    at = int(np.abs(shares - promised).argmin())
    is_near = max(shares[at], promised) <= _FACTOR * min(shares[at], promised)
    return float(curve.thresholds[at]) if is_near else None
