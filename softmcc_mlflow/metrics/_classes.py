"""Each class's probabilities in ascending order: the one sort behind every score."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._labels import Mask
from ._sample import Floats, Sample
from ._tally import tally

# Small enough for a block and its temporaries to stay in the processor's cache.
BLOCK = 1 << 15


@dataclass(frozen=True)
class SortedClass:
    """The rows of one class that carry weight. The arrays are never the caller's own."""

    p: Floats
    w: Floats | None
    total: float
    _tail: Floats | None
    # Whether each weight counts that many unweighted rows, which the standard error must know.
    counted: bool = False

    def weight_from(self, index: NDArray[np.intp]) -> Floats:
        """The weight of the rows at and after each position."""
        return np.asarray(self.total - index if self._tail is None else self._tail[index])

    def at_least(self, thresholds: Any) -> Floats:
        """The weight of the rows with p at or above each threshold."""
        return self.weight_from(self.p.searchsorted(thresholds))

    def blocks(self) -> Iterator[tuple[Floats, Floats | None]]:
        for start in range(0, len(self.p), BLOCK):
            rows = slice(start, start + BLOCK)
            yield self.p[rows], None if self.w is None else self.w[rows]


def sort_classes(sample: Sample) -> tuple[SortedClass, SortedClass]:
    """The positives and the negatives."""
    if tallies := tally(sample):
        pos, neg = (_weighted(p, times.astype(float), counted=True) for p, times in tallies)
        return pos, neg
    return _sort(sample, sample.y), _sort(sample, ~sample.y)


def as_sample(pos: SortedClass, neg: SortedClass) -> Sample:
    """Both classes as one sample, which is short where equal rows were counted."""
    y = np.arange(len(pos.p) + len(neg.p)) < len(pos.p)
    w = None if pos.w is None or neg.w is None else np.concatenate((pos.w, neg.w))
    return Sample(y, np.concatenate((pos.p, neg.p)), w)


def _sort(sample: Sample, rows: Mask) -> SortedClass:
    if sample.w is None:
        p = _select(sample.p, rows)
        p.sort()
        return SortedClass(p, None, float(len(p)), None)
    rows = rows & (sample.w > 0)
    p, order = _sort_with_order(_select(sample.p, rows))
    return _weighted(p, _select(sample.w, rows).take(order), counted=False)


def _weighted(p: Floats, w: Floats, *, counted: bool) -> SortedClass:
    tail = np.zeros(len(w) + 1)
    np.cumsum(w[::-1], out=tail[-2::-1])
    return SortedClass(p, w, float(tail[0]), tail, counted)


def _select(values: Floats, rows: Mask) -> Floats:
    # A mask copies long runs quickly but mispredicts its branches when the classes are mixed.
    return values[rows] if np.count_nonzero(rows) > 0.9 * len(rows) else values.compress(rows)


def _sort_with_order(p: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """Sort, and give the order, at the speed of a plain sort rather than of an argsort.

    Floats in [0, 1] order as their bits do. Each row's number rides in the lowest bits, and the
    few rows that only those bits told apart are put right afterwards.
    """
    low_bits = (1 << len(p).bit_length()) - 1
    order = p.view(np.int64) & ~low_bits
    order |= np.arange(len(p))
    order.sort()
    order &= low_bits
    ordered = p.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        repair = ordered.argsort(kind="stable")  # nearly linear on nearly sorted data
        return ordered.take(repair), order.take(repair)
    return ordered, order
