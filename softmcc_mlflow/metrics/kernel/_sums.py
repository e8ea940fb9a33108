"""What the tally keeps of one class: sums for the moments, and rows for the diagnostics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._sample import Floats
from ._blocks import dot
from ._bucket_index import odds_bits

CLIP = 1e-6
_EPSILON = float(np.finfo(np.float64).eps)  # scikit-learn's clip for log loss
# A pool is at most 2**-10 wide in log odds, and narrower where the whole forecast is narrow.
_MAX_SHIFT = 42
_PROBE_ROWS, _IQR_BITS, _MAX_BITS = 1024, 10, 20
_MAX_UNPOOLED = 1 << 16
_FACTORS_PER_LOG = 16  # this many values of at least _EPSILON multiply without underflow


class Sums(NamedTuple):
    """The sums of 1, d and d², where d is p minus an anchor near the middle of the class."""

    zeroth: float = 0.0
    first: float = 0.0
    second: float = 0.0

    @classmethod
    def of(cls, d: Floats, w: Floats | None) -> Sums:
        wd = d if w is None else w * d
        return cls(float(len(d) if w is None else w.sum()), float(wd.sum()), dot(wd, d))

    def plus(self, other: Sums) -> Sums:
        return Sums(self[0] + other[0], self[1] + other[1], self[2] + other[2])

    def square(self, slope: float, offset: float) -> float:
        """The sum of (slope · d + offset)²."""
        crossed = 2 * slope * self.first * offset
        return slope * self.second * slope + crossed + offset * offset * self.zeroth


class Moments(NamedTuple):
    """One class's sums under the weights, and under the squared weights for the standard error."""

    anchor: float
    weighted: Sums = Sums()
    squared: Sums = Sums()

    @classmethod
    def of(cls, anchor: float, p: Floats, w: Floats | None, w2: Floats | None) -> Moments:
        """``w2`` holds the squared weights. Without it, each weight counts rows of weight 1."""
        d = p - anchor
        weighted = Sums.of(d, w)
        return cls(anchor, weighted, weighted if w2 is None else Sums.of(d, w2))

    def plus(self, other: Moments) -> Moments:
        weighted, squared = self.weighted.plus(other.weighted), self.squared.plus(other.squared)
        return Moments(self.anchor, weighted, squared)


class CollectedRows(NamedTuple):
    """One class's rows, or the means of their pools. ``loss`` is always of the unpooled rows."""

    p: Floats
    w: Floats
    loss: float


def log_loss(p: Floats, w: Floats | None, *, positive: bool) -> float:
    likelihood = np.maximum(p if positive else 1 - p, _EPSILON)
    if w is not None:
        return -dot(w, np.log(likelihood))
    whole = len(likelihood) - len(likelihood) % _FACTORS_PER_LOG
    products = likelihood[:whole].reshape(_FACTORS_PER_LOG, -1).prod(axis=0)
    return -float(np.log(products).sum() + np.log(likelihood[whole:]).sum())


@dataclass(frozen=True)
class LogitPools:
    """Narrow bins of log odds. Fitting a line to their means errs by the square of their width."""

    low: int
    shift: int
    count: int

    @classmethod
    def around(cls, parts: Sequence[Floats]) -> LogitPools:
        """Pools that span the values, narrowed to suit their interquartile range."""
        ends = [min(part.min() for part in parts), max(part.max() for part in parts)]
        # Values beyond the clip all have the same logit, so they share a pool.
        low, high = odds_bits(np.clip(ends, CLIP / 2, 1 - CLIP / 2)).tolist()
        step = 1 + sum(map(len, parts)) // _PROBE_ROWS
        probed = np.unique(odds_bits(np.concatenate([part[::step] for part in parts])))
        iqr = int(probed[3 * len(probed) // 4] - probed[len(probed) // 4])
        shift = min(_MAX_SHIFT, iqr.bit_length() - _IQR_BITS if iqr else 64)
        shift = max(0, shift, (high - low).bit_length() - _MAX_BITS)
        return cls(low, shift, ((high - low) >> shift) + 1)

    def sums(self, p: Floats, w: Floats | None) -> Floats:
        """Each pool's weight, and its weighted probability."""
        keys = odds_bits(p)
        keys -= self.low
        keys >>= self.shift
        np.clip(keys, 0, self.count - 1, out=keys)
        sums = np.empty((2, self.count))
        sums[0] = np.bincount(keys, w, self.count)
        sums[1] = np.bincount(keys, p if w is None else w * p, self.count)
        return sums


class RowCollector:
    """Collects one class's rows for the diagnostics, block by block.

    With ``pools``, rows are pooled as they arrive. Otherwise they are held until ``collected``.
    """

    def __init__(self, *, positive: bool, pools: LogitPools | None = None) -> None:
        self._positive, self._pools, self._loss = positive, pools, 0.0
        self._held: list[tuple[Floats, Floats | None]] = []
        self._sums: Floats | None = None

    def add(self, p: Floats, w: Floats | None) -> RowCollector:
        """The arrays may be kept, so they must be copies and not views of the user's data."""
        if self._pools is None:
            self._held.append((p, w))
        elif len(p):
            self._add_sums(self._pools.sums(p, w), log_loss(p, w, positive=self._positive))
        return self

    def join(self, later: RowCollector) -> None:
        self._held += later._held
        if later._sums is not None:
            self._add_sums(later._sums, later._loss)

    def _add_sums(self, sums: Floats, loss: float) -> None:
        self._sums = sums if self._sums is None else np.add(self._sums, sums, out=sums)
        self._loss += loss

    def collected(self) -> CollectedRows:
        """The rows that carry weight, pooled if there are many."""
        if self._sums is not None:
            weight, mass = self._sums[:, self._sums[0] > 0]
            return CollectedRows(np.minimum(mass / weight, 1.0), weight, self._loss)
        held = [(p, w) if w is None else (p[w > 0], w[w > 0]) for p, w in self._held]
        if sum(len(p) for p, _ in held) > _MAX_UNPOOLED:
            pools = LogitPools.around([p for p, _ in held if len(p)])
            pooling = RowCollector(positive=self._positive, pools=pools)
            for p, w in held:
                pooling.add(p, w)
            return pooling.collected()
        p = np.concatenate([np.empty(0), *(p for p, _ in held)])
        w = np.concatenate([np.empty(0), *(np.ones(len(p)) if w is None else w for p, w in held)])
        return CollectedRows(p, w, log_loss(p, w, positive=self._positive))
