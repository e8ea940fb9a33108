"""What a model flags at its threshold: overall, by segment, and beside another model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..metrics import (
    Mask,
    Sample,
    effective_size,
    has_both_classes,
    paired_standard_error,
    score_sample,
    segment_rows,
)
from ._forecast import Estimate

_Z = 1.96
# With fewer independent rows of a class, scores and their errors are not to be trusted.
MIN_CLASS_ROWS = 10


@dataclass(frozen=True)
class Flags:
    """One model at its threshold. With sample weights, each count is a sum of weights."""

    threshold: float
    caught: float
    missed: float
    false_alarms: float


@dataclass(frozen=True)
class Change:
    """The incumbent and a challenger on the same rows, and the positives that change sides."""

    rows: int
    incumbent: Flags
    challenger: Flags
    newly_caught: float
    newly_missed: float

    @property
    def table(self) -> list[tuple[str, float | None, float]]:
        """Each line's name, the incumbent's count and the challenger's."""
        old, new = self.incumbent, self.challenger
        return [
            ("Positives caught", old.caught, new.caught),
            ("Positives missed", old.missed, new.missed),
            ("False alarms", old.false_alarms, new.false_alarms),
            ("Newly caught", None, self.newly_caught),
            ("Newly missed", None, self.newly_missed),
        ]


@dataclass(frozen=True)
class SideBySide:
    """Two models' probabilities for the same rows, and the threshold of each."""

    incumbent: Sample
    challenger: Sample
    thresholds: tuple[float, float]

    @property
    def change(self) -> Change:
        y, w = self.challenger.y, self.challenger.weights
        old, new = self.incumbent.p >= self.thresholds[0], self.challenger.p >= self.thresholds[1]

        def count(rows: Mask) -> float:
            return int(rows.sum()) if self.challenger.w is None else float(w[rows].sum())

        flags = [
            Flags(threshold, count(y & flagged), count(y & ~flagged), count(~y & flagged))
            for threshold, flagged in zip(self.thresholds, (old, new), strict=True)
        ]
        return Change(len(y), flags[0], flags[1], count(y & new & ~old), count(y & old & ~new))

    def by_segment(self) -> Iterator[tuple[tuple[str, str], Change, list[float]]]:
        """Each segment's change, with the two AUROCs, which are NaN if it lacks a class."""
        segments = {**self.incumbent.segments, **self.challenger.segments}
        for segment, rows in segment_rows(replace(self.challenger, segments=segments)):
            pair = self.incumbent.take(rows), self.challenger.take(rows)
            aurocs = [
                score_sample(part, "exact")["auroc"] if has_both_classes(part) else math.nan
                for part in pair
            ]
            yield segment, SideBySide(*pair, self.thresholds).change, aurocs


def can_be_judged(sample: Sample) -> bool:
    sizes = (effective_size(label, sample.w, sample.groups) for label in (sample.y, ~sample.y))
    return has_both_classes(sample) and min(sizes) >= MIN_CLASS_ROWS


def estimates_at(sample: Sample, threshold: float) -> dict[str, Estimate]:
    """Scores and the operating point with 95% intervals. What is undefined is left out."""
    flagged, every = sample.p >= threshold, np.ones(len(sample.y), dtype=bool)
    shares = {
        "recall": (flagged, sample.y),
        "precision": (sample.y, flagged),
        "flagged": (flagged, every),
    }
    found = {
        name: _wilson(sample, hits, among)
        for name, (hits, among) in shares.items()
        if sample.weights[among].any()
    }
    if can_be_judged(sample):
        scores = score_sample(sample, "exact")
        # A constant forecast adds no error of its own, or for AUPRC next to none.
        constant = replace(sample, p=np.full(len(sample.p), 0.5))
        for key, least in (("softmcc", -1.0), ("auprc", 0.0), ("auroc", 0.0)):
            reach = _Z * paired_standard_error(sample, constant, key, "exact", 0)
            found[key] = Estimate(
                scores[key], max(least, scores[key] - reach), min(1.0, scores[key] + reach)
            )
    return found


def _wilson(sample: Sample, hits: Mask, among: Mask) -> Estimate:
    share = float(np.average(hits[among], weights=sample.weights[among]))
    extra = _Z**2 / effective_size(among, sample.w, sample.groups)
    centre = (share + extra / 2) / (1 + extra)
    reach = math.sqrt(extra * share * (1 - share) + extra**2 / 4) / (1 + extra)
    return Estimate(share, max(0.0, centre - reach), min(1.0, centre + reach))
