"""What a champion can be expected to catch."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..metrics import Floats, Sample, sample_info
from ._curve import Curve
from ._rules import Counts, ThresholdRule

IN_BAG = 1 - math.exp(-1)  # the share of the rows that a bootstrap resample holds
MEASURES = ("precision", "recall", "alerts_per_1000", "mcc", "auprc")
_DRAWS, _FEWER_DRAWS, _MANY_UNITS = 500, 150, 100_000
_Z = 1.96
# Turns the spread of a measure on the out-of-bag rows into its standard error on all rows.
_TO_ALL_ROWS = math.sqrt((1 - IN_BAG) / IN_BAG)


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
        The selection bias that was taken off each measure.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> forecast = sm.load_champion("detector").forecast
    >>> forecast.recall.low < forecast.recall.value < forecast.recall.high
    True
    >>> print(forecast)
    The model will catch ... of the positives and miss the rest, with ... alerts per 1,000 rows, ...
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
        def shown(of: Estimate, form: str) -> str:
            return f"{of.value:{form}} ({of.low:{form}} to {of.high:{form}})"

        alerts = shown(self.alerts_per_1000, ".0f" if self.alerts_per_1000.high > 50 else ".2g")
        return (
            f"The model will catch {shown(self.recall, '.0%')} of the positives and miss the "
            f"rest, with {alerts} alerts per 1,000 rows, of which {shown(self.precision, '.0%')} "
            f"are right; MCC {shown(self.mcc, '.2f')}, AUPRC {shown(self.auprc, '.2f')}."
        )


def forecast_from(fields: Mapping[str, Any] | None) -> Forecast | None:
    """The reverse of ``dataclasses.asdict``."""
    if fields is None:
        return None
    known: dict[str, Any] = {f.name: fields[f.name] for f in dataclasses.fields(Forecast)}
    known |= {key: Estimate(**fields[key]) for key in MEASURES}
    return Forecast(**known)


def _measures_at(counts: Counts, cuts: Any) -> dict[str, Floats]:
    """``counts`` is draws × cuts, and ``cuts`` picks one cut for each draw."""
    picked = np.arange(len(cuts)), cuts
    return {
        "precision": counts.precision[picked],
        "recall": counts.recall[picked],
        "alerts_per_1000": 1000 * counts.share[picked],
        "mcc": counts.mcc[picked],
        "auprc": counts.auprc,
    }


def forecast(
    rule: ThresholdRule, sample: Sample, bias: Mapping[str, float], candidates: int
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
        judged.append(_measures_at(out, rule.best_cuts(within)))
        at_the_cut.append(_measures_at(out, np.full(len(out.tp), cut)))
    if not judged:
        return None
    drawn = {key: np.concatenate([batch[key] for batch in judged]) for key in MEASURES}
    info = sample_info(sample)
    rows = info.positives + info.negatives
    alerts = max(1.0, rows * drawn["alerts_per_1000"].mean() / 1000)
    sizes = {"precision": alerts, "alerts_per_1000": rows}
    found = {}
    for key, values in drawn.items():
        scale, least = (1000 if key == "alerts_per_1000" else 1), (-1.0 if key == "mcc" else 0.0)
        value, off = float(values.mean()) / scale, bias.get(key, 0.0)
        low, high = np.quantile(values, [0.025, 0.975]) / scale
        # Rows that raise the threshold leave worse ones to judge it, and the two can cancel.
        error = np.concatenate([batch[key] for batch in at_the_cut]).std() * _TO_ALL_ROWS / scale
        low, high = min(low, value - _Z * error), max(high, value + _Z * error)
        # Resampling gives no width to a share such as 10 of 10, so Wilson's interval sets a least.
        wilson = _Z**2 / (sizes.get(key, info.positives) + _Z**2)
        low = min(low, value - wilson * max(value, 0.0))
        high = max(high, value + wilson * (1 - value) * (value < wilson))
        ends = (scale * min(1.0, max(least, float(end) - off)) for end in (value, low, high))
        found[key] = Estimate(*ends)
    return Forecast(
        **found,
        rows=len(sample.y),
        positives=int(sample.y.sum()),
        candidates=candidates,
        luck=dict(bias),
    )


@dataclass(frozen=True)
class OperatingPoint:
    """A model's threshold and the forecast there. With no ``rule``, the run's logged threshold."""

    rule: ThresholdRule | None
    threshold: float
    forecast: Forecast | None
    held_out: Sample | None
    is_final: bool

    @property
    def words(self) -> str:
        fitted = "fitted on all rows" if self.is_final else "as fitted for one split"
        rule = (self.rule or ThresholdRule("mcc")).words
        return f"{fitted}. It flags a row from a probability of {self.threshold:.4g}, for {rule}."

    @property
    def expectation(self) -> list[str]:
        if self.forecast is None:
            return ["There is no forecast, which needs more stored predictions."]
        candidates = self.forecast.candidates
        chosen = f"the model was chosen among {candidates}, and " if candidates > 1 else ""
        return [
            str(self.forecast),
            f"The ranges are 95% intervals from {self.forecast.rows:,} held-out rows with "
            f"{self.forecast.positives:,} positives. They take into account that {chosen}its "
            "threshold was set on those rows, but not that later rows may differ.",
        ]
