"""Where each of many probabilities stands among some cuts, with no sort and hardly any search.

A table over the high bits of the odds gives the first cut that a row can be below. Few rows share
their entry with a lower cut, and only those look further.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ._labels import Mask, Rows
from ._sample import Floats

Bits = NDArray[np.int64]
_JUST_OVER_1 = 1 + 2.0**-52
_FEWEST_ROWS = 4096  # below this a binary search is quicker than making the table
_ENTRIES_FOR_A_CUT = 8
_FEWEST_ENTRIES, _MOST_ENTRIES = 1 << 14, 1 << 23
_STEPS = 4


def odds_bits(p: Floats) -> Bits:
    """Whole numbers that never fall as p rises, and are spaced about as its log odds are."""
    odds = _JUST_OVER_1 - p
    return np.divide(p, odds, out=odds).view(np.int64)


class Ladder:
    """``cuts`` ascend, and are distinct. ``rows`` is how many will be placed."""

    def __init__(self, cuts: Floats, rows: int) -> None:
        self._cuts = np.concatenate((cuts, [np.inf]))
        self._table: NDArray[np.int32] | None = None
        if rows < _FEWEST_ROWS:
            return
        bits = odds_bits(cuts)
        # The ends are left to the first and the last entry: 0 and 1 lie very far from all else.
        end = min(1 + len(cuts) // 10_000, (len(cuts) - 1) // 2)
        self._low, high = int(bits[end]), int(bits[-1 - end])
        entries = min(_MOST_ENTRIES, max(_FEWEST_ENTRIES, _ENTRIES_FOR_A_CUT * len(cuts)), rows)
        self._shift = ((high - self._low) // entries).bit_length()
        self._low -= 1 << self._shift
        size = ((high - self._low) >> self._shift) + 2
        keys = np.clip(self._keys(bits), 0, size - 1)
        widths = np.diff(keys, prepend=-1, append=size - 1)
        self._table = np.arange(len(cuts) + 1, dtype=np.int32).repeat(widths)

    def _keys(self, bits: Bits) -> Bits:
        """In place of the bits."""
        bits -= self._low
        bits >>= self._shift
        return bits

    def place(self, p: Floats) -> tuple[Rows, Mask]:
        """For each row: how many cuts are below it, and whether it lies on the next."""
        if self._table is None:
            return self._climb(p, self._cuts.searchsorted(p), 0)
        keys = self._keys(odds_bits(p))
        return self._climb(p, self._table.take(keys, mode="clip").astype(np.intp), _STEPS)

    def _climb(self, p: Floats, places: Rows, steps: int) -> tuple[Rows, Mask]:
        """From places that are not too high: a few steps up, and a search for what is left."""
        reached = self._cuts.take(places, mode="clip")
        on, higher = reached == p, (reached < p).nonzero()[0]
        if len(higher):
            p = p.take(higher)
            further = places.take(higher) + 1 if steps else self._cuts.searchsorted(p)
            places[higher], on[higher] = self._climb(p, further, steps - 1)
        return places, on
