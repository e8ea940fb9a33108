"""A fast path for heavy ties: equal rows become one row with a count.

Trees and isotonic calibration give such forecasts. A hash table counts them in one pass, and the
tally is left with a few hundred rows.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._labels import Rows
from .._sample import Floats, Sample
from ._blocks import blocks, in_parts

_MIN_ROWS = 200_000
_PROBE_ROWS, _MAX_DISTINCT = 4096, 500
_SLOT_BITS = 13
_SLOTS, _SHIFT = 1 << _SLOT_BITS, np.uint64(64 - _SLOT_BITS)
# These are odd multiples of 2**64 / golden ratio. The one with the fewest collisions is used.
_MULTIPLIERS = np.arange(1, 32, 2, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _slots(p: Floats, multiplier: np.uint64 | NDArray[np.uint64]) -> NDArray[np.int64]:
    slots = p.view(np.uint64) * multiplier
    slots >>= _SHIFT
    return slots.view(np.int64)


def merge_ties(sample: Sample, *, is_reused: bool = False) -> Sample | None:
    """A sample whose weights are row counts, or None if there are too few ties to gain time.

    For a sample that ``is_reused`` in several tallies, merging pays on far fewer rows.
    """
    y, p = sample.y, sample.p
    if sample.w is not None or len(p) < (_PROBE_ROWS if is_reused else _MIN_ROWS):
        return None
    common = np.unique(p[:: len(p) // _PROBE_ROWS])
    if len(common) > _MAX_DISTINCT:
        return None
    pairs = np.sort(_slots(common, _MULTIPLIERS[:, None]) >> 1)
    multiplier = _MULTIPLIERS[np.count_nonzero(np.diff(pairs), axis=1).argmax()]
    # Each value has a pair of slots: the one it hashes to counts negatives, the other positives.
    owners = np.full(_SLOTS // 2, -1.0)
    owners[_slots(common, multiplier) >> 1] = common
    table = owners.repeat(2)

    def count(part: slice) -> tuple[Rows, list[Rows]]:
        counts, others = np.zeros(_SLOTS, dtype=np.intp), []
        for rows in blocks(part):
            slots = _slots(p[rows], multiplier)
            known = table.take(slots, mode="wrap") == p[rows]  # "wrap" is the fastest mode
            slots ^= y[rows]
            if not known.all():
                others.append(rows.start + np.flatnonzero(~known))
                slots = slots[known]
            counts += np.bincount(slots, minlength=_SLOTS)
        return counts, others

    parts = in_parts(count, len(p))
    counts, values = np.sum([part for part, _ in parts], axis=0), owners[owners >= 0]
    rest = np.concatenate([np.empty(0, np.intp), *(rows for _, missed in parts for rows in missed)])
    slots = _slots(values, multiplier)
    return Sample(
        np.concatenate((np.repeat([False, True], len(values)), y[rest])),
        np.concatenate((values, values, p[rest])),
        np.concatenate((counts[slots], counts[slots ^ 1], np.ones(len(rest)))),
    )
