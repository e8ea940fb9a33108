"""A model's held-out rows as counts at each threshold, whole or split in two at random."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..metrics import Floats, Rows, Sample
from ..operating_point import Counts

_UNITS_PER_BATCH, _DRAWS_PER_BATCH = 500_000, 25
_MOST_CUTS = 2000


@dataclass(frozen=True)
class Curve:
    """``cuts`` descend. ``by_unit`` has each independent unit's positives, then its negatives."""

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

    @property
    def counts(self) -> Counts:
        return _cumulated(np.asarray(self.by_unit.sum(axis=0))[0])

    def halves(
        self, draws: int, share: float, rng: np.random.Generator
    ) -> Iterator[tuple[Counts, Counts]]:
        """In batches: a random share of the units, and the rest. Each has both classes."""
        whole = np.asarray(self.by_unit.sum(axis=0))
        for chosen in subsets(draws, self.by_unit.shape[0], share, rng):
            part = np.asarray(chosen @ self.by_unit)
            pair = _cumulated(part), _cumulated(np.maximum(whole - part, 0))
            least = np.min([own[:, -1] for counts in pair for own in counts], axis=0)
            sound = least > 1e-9 * whole.max()
            yield (
                Counts(pair[0].tp[sound], pair[0].fp[sound]),
                Counts(pair[1].tp[sound], pair[1].fp[sound]),
            )


def subsets(draws: int, units: int, share: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Batches of draws × units, with 1 for a unit that is in."""
    batch = max(1, min(_DRAWS_PER_BATCH, _UNITS_PER_BATCH // units))
    for start in range(0, draws, batch):
        drawn = rng.random((min(batch, draws - start), units), dtype=np.float32)
        yield (drawn < share).astype(np.float64)


def at(values: Floats, cuts: Rows) -> Floats:
    """One value of each draw."""
    return values[np.arange(len(cuts)), cuts]


def _cumulated(weights: Floats) -> Counts:
    return Counts(*(own.cumsum(axis=-1) for own in np.split(weights, 2, axis=-1)))
