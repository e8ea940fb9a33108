"""``searchsorted`` of many probabilities among a few cut points, through a lookup table.

The high bits of a row's odds select a bucket, and the table gives the first cut of that bucket.
Only the few rows that share their bucket with a lower cut need to search further.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._labels import Mask, Rows
from .._sample import Floats

Bits = NDArray[np.int64]
_JUST_OVER_1 = 1 + 2.0**-52
_MIN_ROWS = 4096  # below this a binary search is quicker than making the table
_BUCKETS_PER_CUT = 8
_MIN_BUCKETS, _MAX_BUCKETS = 1 << 14, 1 << 23
_LINEAR_STEPS = 4


def odds_bits(p: Floats) -> Bits:
    """The odds' bits as integers: they never fall as p rises, and are about linear in logit p."""
    odds = _JUST_OVER_1 - p
    return np.divide(p, odds, out=odds).view(np.int64)


class BucketIndex:
    """An index over distinct, ascending ``cuts``, sized for looking up ``rows`` probabilities."""

    def __init__(self, cuts: Floats, rows: int) -> None:
        self._cuts = np.concatenate((cuts, [np.inf]))
        self._table: NDArray[np.int32] | None = None
        if rows < _MIN_ROWS:
            return
        bits = odds_bits(cuts)
        # The outermost cuts fall in the end buckets, because 0 and 1 would stretch the range.
        end = min(1 + len(cuts) // 10_000, (len(cuts) - 1) // 2)
        self._low, high = int(bits[end]), int(bits[-1 - end])
        buckets = min(_MAX_BUCKETS, max(_MIN_BUCKETS, _BUCKETS_PER_CUT * len(cuts)), rows)
        self._shift = ((high - self._low) // buckets).bit_length()
        self._low -= 1 << self._shift
        size = ((high - self._low) >> self._shift) + 2
        keys = np.clip(self._keys(bits), 0, size - 1)
        widths = np.diff(keys, prepend=-1, append=size - 1)
        self._table = np.arange(len(cuts) + 1, dtype=np.int32).repeat(widths)

    def _keys(self, bits: Bits) -> Bits:
        """Turn the bits into bucket numbers, in place."""
        bits -= self._low
        bits >>= self._shift
        return bits

    def locate(self, p: Floats) -> tuple[Rows, Mask]:
        """For each row: how many cuts are below it, and whether it equals the next cut."""
        if self._table is None:
            return self._advance(p, self._cuts.searchsorted(p), 0)
        keys = self._keys(odds_bits(p))
        return self._advance(p, self._table.take(keys, mode="clip").astype(np.intp), _LINEAR_STEPS)

    def _advance(self, p: Floats, places: Rows, steps: int) -> tuple[Rows, Mask]:
        """Raise lower bounds to the true places: ``steps`` linear steps, then a binary search."""
        reached = self._cuts.take(places, mode="clip")
        on_cut, higher = reached == p, (reached < p).nonzero()[0]
        if len(higher):
            p = p.take(higher)
            further = places.take(higher) + 1 if steps else self._cuts.searchsorted(p)
            places[higher], on_cut[higher] = self._advance(p, further, steps - 1)
        return places, on_cut
