"""Held-out rows as counts at each threshold, and the threshold that a rule picks from them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._errors import SoftMCCError
from ..metrics import Floats, Mask, Rows, Sample
from ._rules import Counts, ThresholdRule

_UNITS_PER_BATCH, _DRAWS_PER_BATCH = 500_000, 25
_MOST_CUTS = 2000
_THRESHOLD_DRAWS, _INNER_DRAWS = 200, 8


class UnreachableRule(SoftMCCError):
    """No threshold meets the rule's target."""


@dataclass(frozen=True)
class Curve:
    """``cuts`` descend, and ``rows`` counts the rows that each one flags.

    ``by_unit`` has one row for each independent unit (a row, or a group of rows): its positives at
    each cut, then its negatives.
    """

    cuts: Floats
    thresholds: Floats
    rows: Floats
    by_unit: sparse.csr_matrix

    @classmethod
    def of(cls, sample: Sample, *, coarse: bool = False) -> Curve:
        """A threshold lies midway to the next lower probability, and flags the same rows."""
        w = np.ones(len(sample.y)) if sample.w is None else sample.w
        levels = np.unique(sample.p[w > 0])
        places = np.arange(len(levels))
        if coarse and len(levels) > _MOST_CUTS:
            hits = np.unique(levels.searchsorted(sample.p[sample.y & (w > 0)]))
            spread = len(levels) - np.geomspace(1, len(levels), _MOST_CUTS // 2).round()
            places = np.union1d(hits[:: 1 + len(hits) // _MOST_CUTS], spread.astype(np.intp))
        cuts, below = levels[places], levels[np.maximum(places - 1, 0)]
        middle = (cuts + below) / 2
        cut = np.minimum(len(cuts) - cuts.searchsorted(sample.p, "right"), len(cuts) - 1)
        units = np.arange(len(w)) if sample.groups is None else sample.groups
        shape = (units.max() + 1, 2 * len(cuts))
        return cls(
            cuts[::-1],
            np.where(middle > below, middle, cuts)[::-1],
            np.bincount(cut[w > 0], minlength=len(cuts)).cumsum().astype(float),
            sparse.csr_matrix((w, (units, cut + len(cuts) * ~sample.y)), shape),
        )

    @cached_property
    def _totals(self) -> Floats:
        return np.asarray(self.by_unit.sum(axis=0))

    @property
    def counts(self) -> Counts:
        return Counts.cumulated(self._totals[0])

    def halves(
        self, draws: int, share: float, rng: np.random.Generator
    ) -> Iterator[tuple[Counts, Counts]]:
        """In batches: a random share of the units, and the rest. Each has both classes."""
        for chosen in subsets(draws, self.by_unit.shape[0], share, rng):
            yield self.parted(chosen)[1:]

    def parted(self, chosen: Floats) -> tuple[Mask, Counts, Counts]:
        """The draws that leave both classes on both sides, and the counts of those sides."""
        whole, part = self._totals, np.asarray(chosen @ self.by_unit)
        pair = Counts.cumulated(part), Counts.cumulated(np.maximum(whole - part, 0))
        least = np.min([flagged[:, -1] for counts in pair for flagged in counts], axis=0)
        sound = least > 1e-9 * whole.max()
        within, rest = (Counts(counts.tp[sound], counts.fp[sound]) for counts in pair)
        return sound, within, rest

    def averaged_cuts(self, rule: ThresholdRule, chosen: Floats, rng: np.random.Generator) -> Rows:
        """For each draw of units, the cut at the mean of the thresholds that its halves give."""
        found = []
        for _ in range(_INNER_DRAWS):
            half = chosen * (rng.random(chosen.shape, dtype=np.float32) < 0.5)
            with np.errstate(invalid="ignore", divide="ignore"):  # a half may lack a class
                cuts = rule.best_cuts(Counts.cumulated(np.asarray(half @ self.by_unit)))
            found.append(self.thresholds[cuts])
        return self.cut_at(np.mean(found, axis=0))

    def cut_at(self, thresholds: Floats) -> Rows:
        """The cuts that flag what these thresholds flag; the highest, where they flag nothing."""
        return np.maximum(self.cuts_reached(thresholds) - 1, 0)

    def cuts_reached(self, thresholds: Floats) -> Rows:
        """How many cuts lie at or above each threshold."""
        return (-self.cuts).searchsorted(-thresholds, "right")


def subsets(draws: int, units: int, share: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Batches of draws × units, with 1 for a unit that is in."""
    batch = max(1, min(_DRAWS_PER_BATCH, _UNITS_PER_BATCH // units))
    for start in range(0, draws, batch):
        drawn = rng.random((min(batch, draws - start), units), dtype=np.float32)
        yield (drawn < share).astype(np.float64)


def threshold_for(rule: ThresholdRule, sample: Sample, *, averaged: bool) -> float:
    """``averaged`` takes an optimum's mean over resamples, which is steadier than the peak."""
    curve = Curve.of(sample)
    if instead := rule.out_of_reach(curve.counts, curve.rows):
        raise UnreachableRule(
            f"The model cannot reach {rule} on its {len(sample.y):,} held-out rows. {instead}. "
            "Ask for that or less, or find a better model."
        )
    if averaged and rule.is_optimum:
        coarse = Curve.of(sample, coarse=True)
        # Half of the rows vary about the whole as a bootstrap resample does.
        halves = coarse.halves(_THRESHOLD_DRAWS, 0.5, np.random.default_rng(0))
        found = np.concatenate([coarse.thresholds[rule.best_cuts(half)] for half, _ in halves])
        if len(found):
            return float(found.mean())
    return float(curve.thresholds[rule.best_cuts(curve.counts)])


def rule_value(rule: ThresholdRule, sample: Sample) -> float:
    """The rule's measure at the threshold that it picks on these rows."""
    return float(rule.best_values(Curve.of(_untied(rule, sample)).counts))


def rule_error(rule: ThresholdRule, seed: int, a: Sample, b: Sample) -> float:
    """The standard error of the difference in ``rule_value``. The groups are those of ``a``."""
    values = []
    for sample in (a, replace(b, groups=a.groups)):
        curve = Curve.of(_untied(rule, sample), coarse=True)
        halves = curve.halves(_THRESHOLD_DRAWS, 0.5, np.random.default_rng(seed))
        values.append(np.concatenate([rule.best_values(half) for half, _ in halves]))
    return float((values[0] - values[1]).std(ddof=1)) if len(values[0]) > 1 else math.inf


def _untied(rule: ThresholdRule, sample: Sample) -> Sample:
    """Ties broken at random, so that a calibrator's steps do not keep a model off the target."""
    if rule.is_optimum:
        return sample
    shuffled = np.random.default_rng(0).permutation(len(sample.p))
    return replace(sample, p=np.lexsort((shuffled, sample.p)).argsort() / len(sample.p))
