"""One contender's lead over another on the same rows, and the standard error of that lead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..metrics import (
    BOOTSTRAPPED,
    RECALIBRATED,
    SEPARATION,
    Floats,
    Sample,
    direction,
    paired_standard_error,
    recalibrated,
    separation,
)
from ..stats import corrected_error, p_greater
from ._contender import Contender
from ._splits import Splits, by_split, validation_ratio

if TYPE_CHECKING:
    from ._config import GateConfig

ROUNDING = 1e-12


@dataclass(frozen=True)
class Lead:
    """Two models' means of ``key``. A positive ``gain`` favours the first."""

    key: str
    first: float
    second: float
    error: float
    degrees_of_freedom: float
    test: str

    @property
    def gain(self) -> float:
        return direction(self.key) * (self.first - self.second)

    def p_beyond(self, margin: float = 0.0) -> float:
        """The one-sided p-value for a gain above the margin."""
        if abs(self.gain - margin) <= ROUNDING:
            return 1.0
        return p_greater(self.gain - margin, self.error, self.degrees_of_freedom)


@dataclass(frozen=True)
class PairedComparison:
    """Two contenders that were scored on the same repeats."""

    first: Contender
    second: Contender
    splits: Splits
    config: GateConfig

    def lead(self, key: str, min_splits: int = 2) -> Lead | None:
        """The error comes from the spread between splits if there are enough, else from the rows.

        The result is None if it needs rows that were not stored.
        """
        values = self._values(key)
        if values is None:
            return None
        differences = by_split(values[:, 0] - values[:, 1], self.splits)
        first, second = map(float, by_split(values, self.splits).mean(axis=0))
        if len(differences) >= min_splits and np.ptp(differences) > ROUNDING:
            error, test = corrected_error(differences, self.ratio), "corrected resampled t-test"
            return Lead(key, first, second, error, len(differences) - 1, test)
        pairs = self.rows([split[0] for split in self.splits])
        if pairs is None:
            return None
        error = math.sqrt(np.mean([self._row_error(key, *pair) ** 2 for pair in pairs]))
        test = "paired bootstrap" if key in BOOTSTRAPPED else "paired delta method"
        return _widened(Lead(key, first, second, error, min(self._class_sizes) - 1, test), values)

    def lead_from_metrics(self, min_splits: int) -> Lead:
        """The lead in AUROC, which depends only on the order of the rows, without reading them."""
        if len(self.splits) >= min_splits and (over_splits := self.lead("auroc", min_splits)):
            return over_splits
        values = np.column_stack([self.first.values("auroc"), self.second.values("auroc")])
        first, second = map(float, by_split(values, self.splits).mean(axis=0))
        # Hanley and McNeil's variance, as if the two models' errors were unrelated.
        positives, negatives = self._class_sizes
        variance = sum(
            a * (1 - a)
            + (positives - 1) * (a / (2 - a) - a * a)
            + (negatives - 1) * (2 * a * a / (1 + a) - a * a)
            for a in (first, second)
        ) / (positives * negatives)
        error, freedom = math.sqrt(max(0.0, variance)), min(positives, negatives) - 1
        return _widened(Lead("auroc", first, second, error, freedom, "Hanley-McNeil test"), values)

    @property
    def ratio(self) -> float:
        """Validation rows for each training row."""
        return validation_ratio(self.first, self.splits, self.config.validation_ratio)

    def rows(self, repeats: Sequence[int]) -> list[tuple[Sample, Sample]] | None:
        """Both contenders' rows on each of the repeats; None if any were not stored."""
        pairs = []
        for repeat in repeats:
            if (a := self.first.rows(repeat)) is None or (b := self.second.rows(repeat)) is None:
                return None
            # The rows are the same, so the coarser grouping that either run knows holds for both.
            known = [sample.groups for sample in (a, b) if sample.groups is not None]
            pairs.append((replace(a, groups=min(known, key=np.max, default=None)), b))
        return pairs

    @property
    def _class_sizes(self) -> tuple[float, float]:
        """Independent positives and negatives. The smaller sets the degrees of freedom."""
        infos = [*self.first.infos, *self.second.infos]
        return max(1, min(i.positives for i in infos)), max(1, min(i.negatives for i in infos))

    def _values(self, key: str) -> Floats | None:
        """Repeats × (first, second)."""
        if key != SEPARATION:
            return np.column_stack([self.first.values(key), self.second.values(key)])
        pairs = self.rows(range(len(self.first.metrics)))
        if pairs is None:
            return None
        return np.array([[separation(sample)[0] for sample in pair] for pair in pairs])

    def _row_error(self, key: str, a: Sample, b: Sample) -> float:
        options = self.config.thresholds, self.config.seed
        if key != RECALIBRATED:
            return paired_standard_error(a, b, key, *options)
        # Once calibrated, SoftMCC is the Brier skill score, whose error allows for the fit.
        share = float(np.average(a.y, weights=a.w))
        error = paired_standard_error(recalibrated(a), recalibrated(b), "brier", *options)
        return error / (share * (1 - share))


def _widened(lead: Lead, values: Floats) -> Lead:
    """Add the spread between repeats, which comes from their seeds or their training rows."""
    between = corrected_error(values[:, 0] - values[:, 1], 0) if len(values) > 1 else 0.0
    freedom = lead.degrees_of_freedom
    if between <= ROUNDING or freedom < 1:
        return lead
    error = math.hypot(lead.error, between)
    satterthwaite = error**4 / (lead.error**4 / freedom + between**4 / (len(values) - 1))
    return replace(lead, error=error, degrees_of_freedom=min(freedom, satterthwaite))
