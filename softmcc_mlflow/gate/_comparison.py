"""One contender's lead over another on the same rows, and the standard error of that lead."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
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
    effective_size,
    paired_standard_error,
    recalibrated,
    separation,
)
from ..stats import corrected_error, p_greater
from ._contender import Contender
from ._splits import Splits, by_split, validation_ratio, variance_share

if TYPE_CHECKING:
    from ._config import GateConfig

ROUNDING = 1e-12
Pairs = Mapping[int, tuple[Sample, Sample]]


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

    def p_below(self, tolerance: float) -> float:
        """The one-sided p-value for a loss of more than the tolerance."""
        return p_greater(-self.gain - tolerance, self.error, self.degrees_of_freedom)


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
        pairs = self._rows([split[0] for split in self.splits])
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

    def lead_on(
        self,
        name: str,
        pairs: Pairs,
        measure: Callable[[Sample], float],
        row_error: Callable[[Sample, Sample], float],
        *,
        if_behind: bool = False,
    ) -> Lead | None:
        """The lead in any measure of which more is better, on the given rows of some repeats.

        The error is the larger of what the rows and the spread between splits suggest, and the
        rows give the degrees of freedom. So even two splits have power, unlike in a t-test.
        """
        splits = [kept for split in self.splits if (kept := [r for r in split if r in pairs])]
        values = np.array([np.mean([list(map(measure, pairs[r])) for r in s], 0) for s in splits])
        first, second = map(float, values.mean(axis=0))
        if if_behind and first >= second:
            return None
        repeats = [repeat for split in splits for repeat in split]
        share = variance_share(self.first, splits, self.ratio)
        error = math.sqrt(share * np.mean([row_error(*pairs[r]) ** 2 for r in repeats]))
        if len(splits) > 1:
            error = max(error, corrected_error(values[:, 0] - values[:, 1], self.ratio))
        rarer = np.mean([_rarer_class(pairs[repeat][0]) for repeat in repeats]) / share
        return Lead(name, first, second, error, float(rarer) - 1, "paired test")

    def against_chance(self, lead: Lead) -> Lead:
        """A lead in separation over a constant forecast, with the error that pure chance gives it.

        That error follows from the sizes of the classes, so it need not be estimated from a few
        splits. Ties only make it smaller.
        """
        variance = sum(1 / size for size in self._class_sizes) * variance_share(
            self.first, self.splits, self.ratio
        )
        return replace(
            lead, error=math.sqrt(variance), degrees_of_freedom=math.inf, test="rank test"
        )

    def allowing_for_drift(self, lead: Lead) -> Lead:
        """A lead in separation over windows, as a z-test that takes its drift for lasting.

        Where the lead varies between windows by more than their rows explain, the mean of a few
        windows may share that excess. It counts for no more than one stretch's sampling error.
        """
        pairs = list((self.all_rows() or {}).values())
        leads = [separation(a)[0] - separation(b)[0] for a, b in pairs]
        noise = float(np.mean([self._row_error(SEPARATION, *pair) ** 2 for pair in pairs]))
        lasting = min(
            max(0.0, float(np.var(leads, ddof=1)) - noise), noise * len(self.splits) / len(pairs)
        )
        error = math.sqrt(max(lasting, noise / len(pairs)))
        return replace(
            lead, error=error, degrees_of_freedom=math.inf, test="test allowing for drift"
        )

    @property
    def ratio(self) -> float:
        """Validation rows for each training row."""
        return validation_ratio(self.first, self.splits, self.config.validation_ratio)

    def all_rows(self) -> Pairs | None:
        pairs = self._rows(range(len(self.first.metrics)))
        return None if pairs is None else dict(enumerate(pairs))

    def _rows(self, repeats: Sequence[int]) -> list[tuple[Sample, Sample]] | None:
        """Both contenders' rows on each of the repeats; None if any were not stored."""
        pairs = []
        for repeat in repeats:
            if (a := self.first.rows(repeat)) is None or (b := self.second.rows(repeat)) is None:
                return None
            # The rows are the same, so the coarser grouping that either run knows holds for both.
            known = [sample.groups for sample in (a, b) if sample.groups is not None]
            groups = min(known, key=np.max, default=None)
            pairs.append((replace(a, groups=groups, segments={**b.segments, **a.segments}), b))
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
        pairs = self._rows(range(len(self.first.metrics)))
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


def _rarer_class(sample: Sample) -> float:
    return min(effective_size(label, sample.w, sample.groups) for label in (sample.y, ~sample.y))


def _widened(lead: Lead, values: Floats) -> Lead:
    """Add the spread between repeats, which comes from their seeds or their training rows."""
    between = corrected_error(values[:, 0] - values[:, 1], 0) if len(values) > 1 else 0.0
    freedom = lead.degrees_of_freedom
    if between <= ROUNDING or freedom < 1:
        return lead
    error = math.hypot(lead.error, between)
    satterthwaite = error**4 / (lead.error**4 / freedom + between**4 / (len(values) - 1))
    return replace(lead, error=error, degrees_of_freedom=min(freedom, satterthwaite))
