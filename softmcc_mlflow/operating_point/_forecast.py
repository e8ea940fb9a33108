"""What a champion can be expected to catch."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..metrics import Floats, Sample, sample_info
from ._curve import Curve, subsets, threshold_for
from ._rules import Counts, ThresholdRule

IN_BAG = 1 - math.exp(-1)  # the share of the rows that a bootstrap resample holds
MEASURES = ("precision", "recall", "alerts_per_1000", "mcc", "auprc")
_ALERTS = MEASURES.index("alerts_per_1000")
_DRAWS, _FEWER_DRAWS, _MANY_UNITS = 300, 100, 100_000
_Z = 1.96
# Turns the spread of a measure on the out-of-bag rows into its standard error on all rows.
_TO_ALL_ROWS = math.sqrt((1 - IN_BAG) / IN_BAG)
# The height of a noisy curve's peak above the truth falls with the rows to the power of 2/3.
_OPTIMISM_ON_ALL_ROWS = IN_BAG ** (2 / 3)
# An allowance for optimism is itself uncertain, by this share of its size.
_DOUBT = 0.25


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


def _measures_at(counts: Counts, cuts: Any) -> Floats:
    """MEASURES × draws, with alerts as a share. ``cuts`` picks one cut for each draw."""
    picked = np.arange(len(cuts)), cuts
    flagged = (np.column_stack((part[picked], part[:, -1])) for part in counts)
    at = Counts(*flagged)
    shares = (measure[:, 0] for measure in (at.precision, at.recall, at.share, at.mcc))
    return np.array([*shares, counts.auprc])


def _wilson(share: float, size: float) -> tuple[float, float]:
    pull = _Z**2 / (size + _Z**2)
    centre = share + pull * (0.5 - share)
    reach = math.sqrt(pull * (1 - pull) * share * (1 - share) + pull**2 / 4)
    return centre - reach, centre + reach


def forecast(
    rule: ThresholdRule,
    sample: Sample,
    bias: Mapping[str, float],
    candidates: int,
    *,
    averaged: bool = False,
) -> Forecast | None:
    """The measures at the rule's threshold, less the optimism of having set it on these rows.

    The optimism comes from setting the threshold on some rows and judging it on the others, again
    and again (Efron, 1983). ``averaged`` is as for ``threshold_for``. None if the rows are too few
    to be split in two.
    """
    curve, rng = Curve.of(sample, coarse=True), np.random.default_rng(1)
    units, cut = curve.by_unit.shape[0], rule.best_cuts(curve.counts)
    if averaged := averaged and rule.is_optimum:
        cut = curve.cut_at(np.array(threshold_for(rule, sample, averaged=True)))
    judged, flattered = [], []
    for chosen in subsets(_DRAWS if units < _MANY_UNITS else _FEWER_DRAWS, units, IN_BAG, rng):
        sound, within, out = curve.parted(chosen)
        if not sound.any():
            continue
        fixed = np.full(len(out.tp), cut)
        picked = (
            curve.averaged_cuts(rule, chosen[sound], rng) if averaged else rule.best_cuts(within)
        )
        judged.append(_measures_at(out, fixed))
        # The gap at a fixed cut is taken off, as it comes from the sizes of the two parts alone.
        gap = _measures_at(within, picked) - _measures_at(out, picked)
        flattered.append(gap - (_measures_at(within, fixed) - judged[-1]))
    if not judged:
        return None
    plain = _measures_at(Counts(*(counts[None] for counts in curve.counts)), [cut])[:, 0]
    optimisms = _OPTIMISM_ON_ALL_ROWS * np.hstack(flattered).mean(axis=1)
    errors = _TO_ALL_ROWS * np.hstack(judged).std(axis=1)
    info = sample_info(sample)
    rows = info.positives + info.negatives
    sizes = {"precision": max(1.0, rows * plain[_ALERTS]), "alerts_per_1000": rows}
    found = {}
    for key, seen, optimism, error in zip(MEASURES, plain, optimisms, errors, strict=True):
        scale, least = (1000 if key == "alerts_per_1000" else 1), (-1.0 if key == "mcc" else 0.0)
        off = optimism + bias.get(key, 0.0)
        value, reach = seen - off, _Z * math.hypot(error, _DOUBT * off)
        # Resampling gives no width to a share such as 10 of 10, so Wilson's interval stands in.
        low, high = _wilson(min(1.0, max(0.0, seen)), sizes.get(key, info.positives))
        if key in ("mcc", "auprc"):  # these are no shares, so only a perfect one's width applies
            low, high = seen * _wilson(1.0, info.positives)[0], seen
        ends = value, min(value - reach, low - off), max(value + reach, high - off)
        found[key] = Estimate(*(scale * min(1.0, max(least, float(end))) for end in ends))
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
