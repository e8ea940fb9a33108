"""Whether probabilities mean what they say. The bridge gap cannot tell; these can."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ._groups import error_of_sum
from ._sample import Floats, Sample
from ._sample_info import SampleInfo
from ._soft import dot

# Narrow at the bottom, where nearly all rows of an imbalanced problem lie.
BIN_EDGES = np.array([0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0])
_VISIBLE_RATIO = 1.4
_SURE_Z = 2.5


class Promise(NamedTuple):
    """A quantity as observed, as the probabilities promise it, and the error of their gap."""

    observed: float
    promised: float
    error: float


class Calibration(NamedTuple):
    """The share of positives, and the Brier score (Spiegelhalter's comparison)."""

    positives: Promise
    brier: Promise


def check_calibration(sample: Sample) -> Calibration:
    y, p = sample.y.astype(float), sample.p
    w = np.full(len(p), 1 / len(p)) if sample.w is None else sample.w / sample.w.sum()
    residual, noise = y - p, p * (1 - p)

    def error(factor: Floats) -> float:
        # The larger of the observed and the promised noise, so that neither extreme cries wolf.
        return max(error_of_sum(factor * residual, sample.groups), math.sqrt(dot(factor**2, noise)))

    return Calibration(
        Promise(dot(w, y), dot(w, p), error(w)),
        Promise(dot(w, residual**2), dot(w, noise), error(w * (1 - 2 * p))),
    )


def logged_calibration(metrics: Mapping[str, float], info: SampleInfo) -> Calibration:
    """The same promises from an evaluation's metrics alone, with errors on the safe side."""
    tp, fp, fn, tn = (metrics[f"soft_{cell}"] for cell in ("tp", "fp", "fn", "tn"))
    share, forecast = (tp + fn) / (tp + fp + fn + tn), (tp + fp) / (tp + fp + fn + tn)
    promised = forecast * (1 - forecast) * (1 - metrics["softmcc_kappa"] ** 2)
    rows = min(info.positives / share, info.negatives / (1 - share))
    error = math.sqrt(max(metrics["brier"], promised) / rows)
    return Calibration(Promise(share, forecast, error), Promise(metrics["brier"], promised, error))


def miscalibration(checks: Sequence[Calibration], variance_factor: float) -> str | None:
    """Words for a gap that is both large and beyond chance, over one candidate's repeats.

    ``variance_factor`` is the variance of a mean over the repeats relative to one repeat's.
    """
    positives, brier = (Promise(*row) for row in np.mean(checks, axis=0))

    def visible(gap: Promise) -> bool:
        low, high = sorted((gap.observed, gap.promised))
        sure = high - low > _SURE_Z * gap.error * math.sqrt(min(1.0, variance_factor))
        return bool(sure and high > _VISIBLE_RATIO * low)

    found = []
    if visible(positives):
        found.append(
            f"it forecasts {positives.promised:.2%} positives where there are "
            f"{positives.observed:.2%}"
        )
    if visible(brier):
        found.append(
            f"it is {'over' if brier.observed > brier.promised else 'under'}confident, with a "
            f"Brier score of {brier.observed:.3g} where its probabilities promise "
            f"{brier.promised:.3g}"
        )
    return ", and ".join(found) or None


def reliability_sums(sample: Sample) -> Floats:
    """For each bin: the weight, the weighted probability and the weighted positives."""
    bins = BIN_EDGES[1:-1].searchsorted(sample.p, "right")
    w = np.ones(len(bins)) if sample.w is None else sample.w
    return np.stack(
        [np.bincount(bins, terms, len(BIN_EDGES) - 1) for terms in (w, w * sample.p, w * sample.y)]
    ).astype(float)
