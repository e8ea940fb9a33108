"""One contender's lead over another, and how far chance could move it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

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
from ._rules import GateConfig
from ._splits import Splits, by_split, validation_ratio

ROUNDING = 1e-12


@dataclass(frozen=True)
class Lead:
    """``ours`` and ``theirs`` are the two means of ``key``; a positive ``gain`` favours ours."""

    key: str
    ours: float
    theirs: float
    error: float
    freedom: float
    test: str

    @property
    def gain(self) -> float:
        return direction(self.key) * (self.ours - self.theirs)

    def p_beyond(self, margin: float = 0.0) -> float:
        """One-sided."""
        if abs(self.gain - margin) <= ROUNDING:
            return 1.0
        return p_greater(self.gain - margin, self.error, self.freedom)


@dataclass(frozen=True)
class Duel:
    """Two contenders on the same repeats."""

    ours: Contender
    theirs: Contender
    splits: Splits
    rules: GateConfig

    def lead(self, key: str, least_splits: int = 2) -> Lead | None:
        """From the spread between splits if there are enough, else from that between rows.

        None if that takes rows which are not kept.
        """
        values = self._values(key)
        if values is None:
            return None
        differences = by_split(values[:, 0] - values[:, 1], self.splits)
        ours, theirs = map(float, by_split(values, self.splits).mean(axis=0))
        if len(differences) >= least_splits and np.ptp(differences) > ROUNDING:
            error = corrected_error(differences, self.ratio)
            return Lead(
                key, ours, theirs, error, len(differences) - 1, "corrected resampled t-test"
            )
        pairs = self._rows([split[0] for split in self.splits])
        if pairs is None:
            return None
        error = math.sqrt(np.mean([self._row_error(key, *pair) ** 2 for pair in pairs]))
        test = "paired bootstrap" if key in BOOTSTRAPPED else "paired delta method"
        return self._widened(Lead(key, ours, theirs, error, self._freedom, test), values)

    def lead_from_metrics(self, least_splits: int) -> Lead:
        """The lead in AUROC, which reads only the order of the rows and needs none of them."""
        if len(self.splits) >= least_splits and (over_splits := self.lead("auroc", least_splits)):
            return over_splits
        values = np.column_stack([own.values("auroc") for own in (self.ours, self.theirs)])
        ours, theirs = map(float, by_split(values, self.splits).mean(axis=0))
        # Hanley and McNeil's variance, as if the two models' errors were unrelated.
        positives, negatives = self._sizes
        variance = sum(
            a * (1 - a)
            + (positives - 1) * (a / (2 - a) - a * a)
            + (negatives - 1) * (2 * a * a / (1 + a) - a * a)
            for a in (ours, theirs)
        ) / (positives * negatives)
        error = math.sqrt(max(0.0, variance))
        lead = Lead("auroc", ours, theirs, error, self._freedom, "Hanley-McNeil test")
        return self._widened(lead, values)

    @property
    def ratio(self) -> float:
        return validation_ratio(self.ours, self.splits, self.rules.validation_ratio)

    @property
    def _sizes(self) -> tuple[float, float]:
        infos = [*self.ours.infos, *self.theirs.infos]
        return max(1, min(e.positives for e in infos)), max(1, min(e.negatives for e in infos))

    @property
    def _freedom(self) -> float:
        return min(self._sizes) - 1  # the rarer class is the real sample size

    def _values(self, key: str) -> Floats | None:
        """Repeats × (ours, theirs)."""
        if key != SEPARATION:
            return np.column_stack([own.values(key) for own in (self.ours, self.theirs)])
        pairs = self._rows(range(len(self.ours.metrics)))
        if pairs is None:
            return None
        return np.array([[separation(own)[0] for own in pair] for pair in pairs])

    def _rows(self, repeats: Sequence[int]) -> list[tuple[Sample, Sample]] | None:
        pairs = []
        for repeat in repeats:
            if (a := self.ours.rows(repeat)) is None or (b := self.theirs.rows(repeat)) is None:
                return None
            # The rows are the same, so the coarser grouping that either run knows holds for both.
            known = [own.groups for own in (a, b) if own.groups is not None]
            pairs.append((replace(a, groups=min(known, key=np.max, default=None)), b))
        return pairs

    def _row_error(self, key: str, a: Sample, b: Sample) -> float:
        how = self.rules.thresholds, self.rules.seed
        if key != RECALIBRATED:
            return paired_standard_error(a, b, key, *how)
        # Once calibrated, SoftMCC is the Brier skill score, whose error allows for the fit.
        share = float(np.average(a.y, weights=a.w))
        error = paired_standard_error(recalibrated(a), recalibrated(b), "brier", *how)
        return error / (share * (1 - share))

    def _widened(self, lead: Lead, values: Floats) -> Lead:
        """Add what the seeds, or the training rows, do to the lead from one repeat to the next."""
        between = corrected_error(values[:, 0] - values[:, 1], 0) if len(values) > 1 else 0.0
        if between <= ROUNDING or lead.freedom < 1:
            return lead
        error = math.hypot(lead.error, between)
        shaky = lead.error**4 / lead.freedom + between**4 / (len(values) - 1)  # Satterthwaite
        return replace(lead, error=error, freedom=min(lead.freedom, error**4 / shaky))
