"""Counting instead of sorting, for many rows with few distinct probabilities.

Trees and isotonic calibration give such forecasts, and a hash table counts them in one pass.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ._sample import Floats, Sample

Tally = tuple[Floats, NDArray[np.int64]]

_LEAST_ROWS = 200_000
_SAMPLED, _MOST_DISTINCT = 4096, 500
_SLOT_BITS = 13
_SHIFT = np.uint64(64 - _SLOT_BITS)
_BLOCK = 1 << 16
# Odd multiples of 2**64 over the golden ratio; the one with the fewest collisions is used.
_MULTIPLIERS = np.arange(1, 32, 2, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _slots(p: Floats, multiplier: np.uint64) -> NDArray[np.int64]:
    slots = p.view(np.uint64) * multiplier
    slots >>= _SHIFT
    return slots.view(np.int64)


def tally(sample: Sample) -> tuple[Tally, Tally] | None:
    """Ascending values and their counts, for positives and negatives; None if sorting is better."""
    y, p = sample.y, sample.p
    if sample.w is not None or len(p) < _LEAST_ROWS:
        return None
    common = np.unique(p[:: len(p) // _SAMPLED])
    if len(common) > _MOST_DISTINCT:
        return None
    multiplier = max(_MULTIPLIERS, key=lambda own: len(np.unique(_slots(common, own) >> 1)))
    # A value owns a pair of slots: its own counts the negatives, and the other the positives.
    owners = np.full(1 << _SLOT_BITS - 1, -1.0)
    owners[_slots(common, multiplier) >> 1] = common
    table, counts = owners.repeat(2), np.zeros(1 << _SLOT_BITS, dtype=np.int64)
    strays = [np.empty(0, dtype=np.intp)]
    for start in range(0, len(p), _BLOCK):
        block = p[start : start + _BLOCK]
        slots = _slots(block, multiplier)
        known = table.take(slots, mode="wrap") == block  # the quickest mode; none is out of range
        slots ^= y[start : start + _BLOCK]
        if not known.all():
            strays.append(start + np.flatnonzero(~known))
            slots = slots[known]
        np.add.at(counts, slots, 1)
    held, rest = owners[owners >= 0], np.concatenate(strays)

    def of_class(label: int) -> Tally:
        rare, rare_counts = np.unique(p[rest[y[rest] == label]], return_counts=True)
        values = np.concatenate((held, rare))
        times = np.concatenate((counts[_slots(held, multiplier) ^ label], rare_counts))
        order = values.argsort()
        order = order[times[order] > 0]
        return values[order], times[order]

    return of_class(1), of_class(0)
