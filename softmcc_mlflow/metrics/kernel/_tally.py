"""One pass over the rows that counts all that the scores need.

Only a positive's probability can be a best threshold, and AUROC and average precision depend only
on the positives' places among the negatives. So the positives' distinct values are the cut points
("cuts"), and every row is counted as on a cut or between two. The negatives are never sorted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._sample import Floats, Sample
from ._blocks import MAX_PARTS, blocks, in_parts
from ._bucket_index import BucketIndex
from ._sums import LogitPools, Moments, RowCollector

_MAX_HELD_ROWS = 1 << 22  # more rows than this are pooled at once, to bound the memory
_NONE = np.empty(0)


@dataclass(frozen=True)
class Tally:
    """The weight of the rows at each cut, lowest cut first. It shares no array with the user.

    ``positives`` and ``tied`` weigh the positives and the negatives on a cut. ``between`` weighs
    the negatives in the gap below each cut, and above the last; ``rest`` collects those rows.
    """

    cuts: Floats
    positives: Floats
    tied: Floats
    between: Floats
    positive_moments: Moments
    negative_moments: Moments
    rest: RowCollector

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
class _PartCounts:
    """One part's weights in three runs: the gaps, the negatives on cuts, the positives on cuts."""

    weight: NDArray[Any]
    squares: Floats | None
    # These two cover the negatives that lie on no cut.
    moments: Moments
    rest: RowCollector


def _count_part(
    sample: Sample,
    index: BucketIndex,
    width: int,
    anchor: float,
    pools: LogitPools | None,
    has_weights: bool,
    part: slice,
) -> _PartCounts:
    y, p, w = sample.y, sample.p, sample.w
    # 32-bit counters are used where they suffice, because more of them fit in the cache.
    dtype = np.float64 if w is not None or len(p) >= 2**31 else np.int32
    weight, squares = np.zeros(3 * width, dtype), np.zeros(3 * width) if has_weights else None
    rest = RowCollector(positive=False, pools=pools)
    counts = _PartCounts(weight, squares, Moments(anchor), rest)
    for rows in blocks(part):
        values, labels, weights = p[rows], y[rows], None if w is None else w[rows]
        cells, on_cut = index.locate(values)
        # Every positive is on a cut.
        cells += np.multiply(on_cut.view(np.int8) + labels.view(np.int8), width, dtype=np.intp)
        np.add.at(weight, cells, dtype(1) if weights is None else weights)
        if squares is not None and weights is not None:
            np.add.at(squares, cells, weights * weights)
        if not on_cut.all():
            values, weights = values[~on_cut], None if weights is None else weights[~on_cut]
            w2 = None if weights is None or squares is None else weights * weights
            counts.moments = counts.moments.plus(Moments.of(anchor, values, weights, w2))
            counts.rest.add(values, weights)
    return counts


def tally(sample: Sample, extra_cuts: Floats = _NONE, *, weights_are_counts: bool = False) -> Tally:
    """Count the rows. ``extra_cuts`` adds thresholds that need not be a positive's value.

    With ``weights_are_counts``, each weight stands for that many unweighted rows.
    """
    y, p, anchor = sample.y, sample.p, _typical_negative(sample)
    values = p.compress(y) if sample.rare_rows is None else p.take(sample.rare_rows)
    cuts = _sorted_unique(np.concatenate((values, extra_cuts)))
    width, has_weights = len(cuts) + 1, sample.w is not None and not weights_are_counts
    pools = LogitPools.around([p]) if len(p) > _MAX_HELD_ROWS else None
    index = BucketIndex(cuts, len(p))
    count = partial(_count_part, sample, index, width, anchor, pools, has_weights)
    # Each part needs its own counters, so fewer parts are used when there are many cuts.
    parts = in_parts(count, len(p), MAX_PARTS if 20 * width < len(p) else 2)
    whole, rest = parts[0], RowCollector(positive=False)
    for part in parts:
        rest.join(part.rest)
    for part in parts[1:]:
        whole.weight += part.weight
        whole.moments = whole.moments.plus(part.moments)
        if whole.squares is not None and part.squares is not None:
            whole.squares += part.squares
    counts, squares = whole.weight.astype(np.float64, copy=False), whole.squares

    def add_rows_on_cuts(plane: int, moments: Moments) -> Moments:
        cells = slice(plane * width, (plane + 1) * width - 1)
        for block in blocks(slice(0, len(cuts))):
            w2 = None if squares is None else squares[cells][block]
            added = Moments.of(moments.anchor, cuts[block], counts[cells][block], w2)
            moments = moments.plus(added)
        return moments

    between, tied, positives = counts.reshape(3, width)
    return Tally(
        cuts,
        positives[:-1],
        tied[:-1],
        between,
        # An anchor inside each class keeps the variance exact for nearly constant forecasts.
        add_rows_on_cuts(2, Moments(_median(cuts, positives[:-1]))),
        add_rows_on_cuts(1, whole.moments),
        rest,
    )


def _sorted_unique(values: Floats) -> Floats:
    """Like ``np.unique``, but it sorts ``values`` in place."""
    values.sort()
    is_new = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return values[is_new]


def _median(ascending: Floats, w: Floats) -> float:
    below = w.cumsum()
    return float(ascending[below.searchsorted(below[-1] / 2)])


def _typical_negative(sample: Sample) -> float:
    """The median probability of a few negatives, which always include the heaviest one."""
    y, p, w = sample.y, sample.p, sample.w
    step = 1 + len(p) // 128
    heaviest = y.argmin() if w is None else np.where(y, 0, w).argmax()
    rows = np.concatenate((step * (~y[::step]).nonzero()[0], [heaviest]))
    rows = rows[p[rows].argsort()]
    return float(p[rows[len(rows) // 2]]) if w is None else _median(p[rows], w[rows])
