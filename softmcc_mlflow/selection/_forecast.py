"""What a champion can be expected to catch."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..metrics import Floats, Sample, sample_info
from ..operating_point import Counts, ThresholdRule
from ._resampling import Curve, at

IN_BAG = 1 - math.exp(-1)  # the share of the rows that a bootstrap resample holds
MEASURES = ("precision", "recall", "alerts_per_1000", "mcc", "auprc")
_DRAWS, _FEWER_DRAWS, _MANY_UNITS = 500, 150, 100_000
_Z = 1.96
_TO_ALL_ROWS = math.sqrt(
    (1 - IN_BAG) / IN_BAG
)  # from the spread of a part to the error of the whole


@dataclass(frozen=True)
class Estimate:
    """A value, and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Forecast:
    """What to expect on new rows like the held-out ones, at the champion's threshold.

    Attributes
    ----------
    precision, recall, alerts_per_1000, mcc, auprc
        Each has a ``value``, and the ``low`` and ``high`` end of a 95% interval. They allow for
        the model and its threshold having been chosen on the same rows.
    rows, positives : int
        The held-out rows behind it.
    candidates : int
        How many the model was chosen from.
    luck : dict
        What was taken off each measure for that choice.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> forecast = sm.load_champion("detector").forecast
    >>> forecast.recall.low < forecast.recall.value < forecast.recall.high
    True
    >>> print(forecast)
    It will catch ... of the positives and miss the rest, with ... alerts per 1,000 rows, ...
    """

    precision: Estimate
    recall: Estimate
    alerts_per_1000: Estimate
    mcc: Estimate
    auprc: Estimate
    rows: int
    positives: int
    candidates: int
    luck: dict[str, float]

    def __str__(self) -> str:
        def shown(own: Estimate, form: str) -> str:
            return f"{own.value:{form}} ({own.low:{form}} to {own.high:{form}})"

        alerts = shown(self.alerts_per_1000, ".0f" if self.alerts_per_1000.high > 50 else ".2g")
        return (
            f"It will catch {shown(self.recall, '.0%')} of the positives and miss the rest, with "
            f"{alerts} alerts per 1,000 rows, of which {shown(self.precision, '.0%')} are right; "
            f"MCC {shown(self.mcc, '.2f')}, AUPRC {shown(self.auprc, '.2f')}."
        )


def forecast_from(fields: Mapping[str, Any] | None) -> Forecast | None:
    """The reverse of ``dataclasses.asdict``."""
    if fields is None:
        return None
    known: dict[str, Any] = {own.name: fields[own.name] for own in dataclasses.fields(Forecast)}
    known |= {key: Estimate(**fields[key]) for key in MEASURES}
    return Forecast(**known)


def measures_at(counts: Counts, cuts: Any) -> dict[str, Floats]:
    """For draws × cuts, at one cut of each draw."""
    return {
        "precision": at(counts.precision, cuts),
        "recall": at(counts.recall, cuts),
        "alerts_per_1000": 1000 * at(counts.share, cuts),
        "mcc": at(counts.mcc, cuts),
        "auprc": counts.auprc,
    }


def forecast(
    rule: ThresholdRule, sample: Sample, luck: Mapping[str, float], candidates: int
) -> Forecast | None:
    """Again and again, set the threshold on some rows and judge it on the others.

    This is the bootstrap bias correction of Tsamardinos, Greasidou and Borboudakis (2018). None if
    the rows are too few to be split in two.
    """
    curve = Curve.of(sample, coarse=True)
    draws = _DRAWS if curve.by_unit.shape[0] < _MANY_UNITS else _FEWER_DRAWS
    halves = curve.halves(draws, IN_BAG, np.random.default_rng(1))
    cut, judged, at_the_cut = int(rule.best_cuts(curve.counts)), [], []
    for within, out in (pair for pair in halves if len(pair[1].tp)):
        judged.append(measures_at(out, rule.best_cuts(within)))
        at_the_cut.append(measures_at(out, np.full(len(out.tp), cut)))
    if not judged:
        return None
    drawn = {key: np.concatenate([own[key] for own in judged]) for key in MEASURES}
    info = sample_info(sample)
    rows = info.positives + info.negatives
    alerts = max(1.0, rows * drawn["alerts_per_1000"].mean() / 1000)
    sizes = {"precision": alerts, "alerts_per_1000": rows}
    found = {}
    for key, values in drawn.items():
        scale, least = (1000 if key == "alerts_per_1000" else 1), (-1.0 if key == "mcc" else 0.0)
        value, off = float(values.mean()) / scale, luck.get(key, 0.0)
        low, high = np.quantile(values, [0.025, 0.975]) / scale
        # Rows that raise the threshold leave worse ones to judge it, and the two can cancel.
        error = np.concatenate([own[key] for own in at_the_cut]).std() * _TO_ALL_ROWS / scale
        low, high = min(low, value - _Z * error), max(high, value + _Z * error)
        # Resampling sees no risk in ten out of ten; Wilson's interval does.
        spare = _Z**2 / (sizes.get(key, info.positives) + _Z**2)
        low = min(low, value - spare * max(value, 0.0))
        high = max(high, value + spare * (1 - value) * (value < spare))
        ends = (scale * min(1.0, max(least, float(own) - off)) for own in (value, low, high))
        found[key] = Estimate(*ends)
    return Forecast(
        **found,
        rows=len(sample.y),
        positives=int(sample.y.sum()),
        candidates=candidates,
        luck=dict(luck),
    )
