"""What is kept of one class's rows: sums for the moments, and pools for the diagnostics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._ladder import odds_bits
from ._sample import Floats
from ._soft import dot

CLIP = 1e-6
_EPSILON = float(np.finfo(np.float64).eps)  # scikit-learn's clip for log loss
# A pool is at most 2**-10 wide in log odds, and narrower where the whole forecast is narrow.
_WIDEST_SHIFT = 42
_PROBED, _BITS_FOR_THE_MIDDLE, _MOST_BITS = 1024, 10, 20
_MOST_UNPOOLED = 1 << 16
_FACTORS = 16  # so many probabilities of at least _EPSILON multiply without underflow


class Sums(NamedTuple):
    """Sums of 1, d and d², where d is p less an anchor within the class."""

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
    """Under the weights, and under their squares, which the standard error needs."""

    anchor: float
    plain: Sums = Sums()
    squared: Sums = Sums()

    @classmethod
    def of(cls, anchor: float, p: Floats, w: Floats | None, w2: Floats | None) -> Moments:
        """Without ``w2``, each weight counts that many rows of weight 1."""
        d = p - anchor
        plain = Sums.of(d, w)
        return cls(anchor, plain, plain if w2 is None else Sums.of(d, w2))

    def plus(self, other: Moments) -> Moments:
        return Moments(self.anchor, self.plain.plus(other.plain), self.squared.plus(other.squared))


class Kept(NamedTuple):
    """Rows of one class, or pools of neighbours at their mean, with the rows' own log loss."""

    p: Floats
    w: Floats
    loss: float


def log_loss(p: Floats, w: Floats | None, *, positive: bool) -> float:
    right = np.maximum(p if positive else 1 - p, _EPSILON)
    if w is not None:
        return -dot(w, np.log(right))
    whole = len(right) - len(right) % _FACTORS
    products = right[:whole].reshape(_FACTORS, -1).prod(axis=0)
    return -float(np.log(products).sum() + np.log(right[whole:]).sum())


@dataclass(frozen=True)
class Pools:
    """Narrow bins of log odds. A line through their means is off by the square of a bin's width."""

    low: int
    shift: int
    count: int

    @classmethod
    def around(cls, parts: Sequence[Floats]) -> Pools:
        """Where most of the probabilities lie close together, an outlier must not widen them."""
        ends = [min(own.min() for own in parts), max(own.max() for own in parts)]
        # All that lies beyond the clip has one logit, and so one pool.
        low, high = odds_bits(np.clip(ends, CLIP / 2, 1 - CLIP / 2)).tolist()
        step = 1 + sum(map(len, parts)) // _PROBED
        probed = np.unique(odds_bits(np.concatenate([own[::step] for own in parts])))
        middle = int(probed[3 * len(probed) // 4] - probed[len(probed) // 4])
        shift = min(_WIDEST_SHIFT, middle.bit_length() - _BITS_FOR_THE_MIDDLE if middle else 64)
        shift = max(0, shift, (high - low).bit_length() - _MOST_BITS)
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


class Keeper:
    """Gathers rows of one class for the diagnostics, block by block.

    With ``pools`` they are pooled as they come. Otherwise they are held until someone asks.
    """

    def __init__(self, *, positive: bool, pools: Pools | None = None) -> None:
        self._positive, self._pools, self._loss = positive, pools, 0.0
        self._held: list[tuple[Floats, Floats | None]] = []
        self._sums: Floats | None = None

    def add(self, p: Floats, w: Floats | None) -> Keeper:
        """The arrays must not be the caller's own."""
        if self._pools is None:
            self._held.append((p, w))
        elif len(p):
            self._add_sums(self._pools.sums(p, w), log_loss(p, w, positive=self._positive))
        return self

    def join(self, later: Keeper) -> None:
        self._held += later._held
        if later._sums is not None:
            self._add_sums(later._sums, later._loss)

    def _add_sums(self, sums: Floats, loss: float) -> None:
        self._sums = sums if self._sums is None else np.add(self._sums, sums, out=sums)
        self._loss += loss

    def kept(self) -> Kept:
        """The rows that carry weight; in pools if they are many."""
        if self._sums is not None:
            weight, mass = self._sums[:, self._sums[0] > 0]
            return Kept(np.minimum(mass / weight, 1.0), weight, self._loss)
        held = [(p, w) if w is None else (p[w > 0], w[w > 0]) for p, w in self._held]
        if sum(len(p) for p, _ in held) > _MOST_UNPOOLED:
            pools = Pools.around([p for p, _ in held if len(p)])
            pooling = Keeper(positive=self._positive, pools=pools)
            for p, w in held:
                pooling.add(p, w)
            return pooling.kept()
        p = np.concatenate([np.empty(0), *(p for p, _ in held)])
        w = np.concatenate([np.empty(0), *(np.ones(len(p)) if w is None else w for p, w in held)])
        return Kept(p, w, log_loss(p, w, positive=self._positive))
