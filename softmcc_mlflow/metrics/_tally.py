"""One pass over the rows that keeps all that any score needs, and none of the caller's arrays.

Only a positive's probability can be a best threshold, and only the positives' places among the
negatives make AUROC and average precision. So the positives' distinct values are the cuts, and
every row is counted as on a cut or between two. The negatives are never sorted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._blocks import MOST_PARTS, blocks, in_parts
from ._ladder import Ladder
from ._sample import Floats, Sample
from ._sums import Keeper, Moments, Pools

_MOST_HELD = 1 << 22  # beyond this a result would hold too much, so the rows are pooled at once
_NONE = np.empty(0)


@dataclass(frozen=True)
class Tally:
    """Weights by cut, lowest first. ``between`` has one more, for the negatives above the last.

    ``rest`` has the negatives that lie on no cut.
    """

    cuts: Floats
    positives: Floats
    tied: Floats
    between: Floats
    of_positives: Moments
    of_negatives: Moments
    rest: Keeper

    @cached_property
    def tp(self) -> Floats:
        """The positives at or above each cut."""
        return self.positives[::-1].cumsum()[::-1]

    @cached_property
    def fp(self) -> Floats:
        """The negatives at or above each cut."""
        return (self.tied + self.between[1:])[::-1].cumsum()[::-1]

    @property
    def totals(self) -> tuple[float, float]:
        return float(self.tp[0]), float(self.fp[0] + self.between[0])

    def flagged(self, thresholds: Floats | float) -> tuple[Floats, Floats]:
        """The positives and the negatives at or above thresholds that are among the cuts."""
        at = self.cuts.searchsorted(thresholds)
        return self.tp[at], self.fp[at]


@dataclass
class _Count:
    """One part's rows by cell: the gaps, then the cuts' negatives, then the cuts' positives."""

    weight: NDArray[Any]
    squares: Floats | None
    # Of the negatives that lie on no cut.
    moments: Moments
    rest: Keeper


def _count(
    sample: Sample,
    ladder: Ladder,
    width: int,
    anchor: float,
    pools: Pools | None,
    has_weights: bool,
    part: slice,
) -> _Count:
    y, p, w = sample.y, sample.p, sample.w
    # Narrow counters stay in the cache.
    kind = np.float64 if w is not None or len(p) >= 2**31 else np.int32
    weight, squares = np.zeros(3 * width, kind), np.zeros(3 * width) if has_weights else None
    found = _Count(weight, squares, Moments(anchor), Keeper(positive=False, pools=pools))
    for rows in blocks(part):
        own, labels, weights = p[rows], y[rows], None if w is None else w[rows]
        cells, on = ladder.place(own)
        # Every positive is on a cut.
        cells += np.multiply(on.view(np.int8) + labels.view(np.int8), width, dtype=np.intp)
        np.add.at(weight, cells, kind(1) if weights is None else weights)
        if squares is not None and weights is not None:
            np.add.at(squares, cells, weights * weights)
        if not on.all():
            own, weights = own[~on], None if weights is None else weights[~on]
            w2 = None if weights is None or squares is None else weights * weights
            found.moments = found.moments.plus(Moments.of(anchor, own, weights, w2))
            found.rest.add(own, weights)
    return found


def tally(sample: Sample, also_at: Floats = _NONE, *, counts_rows: bool = False) -> Tally:
    """``also_at`` are further cuts, for thresholds that need not be a positive's value.

    With ``counts_rows``, each weight stands for that many rows without weights.
    """
    y, p, anchor = sample.y, sample.p, _a_middling_negative(sample)
    values = p.compress(y) if sample.rare_rows is None else p.take(sample.rare_rows)
    cuts = _distinct(np.concatenate((values, also_at)))
    width, has_weights = len(cuts) + 1, sample.w is not None and not counts_rows
    pools = Pools.around([p]) if len(p) > _MOST_HELD else None
    count = partial(_count, sample, Ladder(cuts, len(p)), width, anchor, pools, has_weights)
    # Each part has a counter for every cell.
    parts = in_parts(count, len(p), MOST_PARTS if 20 * width < len(p) else 2)
    whole, rest = parts[0], Keeper(positive=False)
    for part in parts:
        rest.join(part.rest)
    for part in parts[1:]:
        whole.weight += part.weight
        whole.moments = whole.moments.plus(part.moments)
        if whole.squares is not None and part.squares is not None:
            whole.squares += part.squares
    counts, squares = whole.weight.astype(np.float64, copy=False), whole.squares

    def on_the_cuts(plane: int, moments: Moments) -> Moments:
        own = slice(plane * width, (plane + 1) * width - 1)
        for block in blocks(slice(0, len(cuts))):
            w2 = None if squares is None else squares[own][block]
            moments = moments.plus(Moments.of(moments.anchor, cuts[block], counts[own][block], w2))
        return moments

    between, tied, positives = counts.reshape(3, width)
    return Tally(
        cuts,
        positives[:-1],
        tied[:-1],
        between,
        # Measuring from within each class keeps the variance exact for nearly constant forecasts.
        on_the_cuts(2, Moments(_median(cuts, positives[:-1]))),
        on_the_cuts(1, whole.moments),
        rest,
    )


def _distinct(values: Floats) -> Floats:
    """It sorts them in place."""
    values.sort()
    is_new = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return values[is_new]


def _median(ascending: Floats, w: Floats) -> float:
    below = w.cumsum()
    return float(ascending[below.searchsorted(below[-1] / 2)])


def _a_middling_negative(sample: Sample) -> float:
    """The median of some, the heaviest among them."""
    y, p, w = sample.y, sample.p, sample.w
    step = 1 + len(p) // 128
    heaviest = y.argmin() if w is None else np.where(y, 0, w).argmax()
    rows = np.concatenate((step * (~y[::step]).nonzero()[0], [heaviest]))
    rows = rows[p[rows].argsort()]
    return float(p[rows[len(rows) // 2]]) if w is None else _median(p[rows], w[rows])
