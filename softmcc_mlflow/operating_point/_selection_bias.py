"""Selection bias: how much of the winner's score comes from being chosen on the same rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import sparse

from ..metrics import Floats, Mask, Rows, Sample, mcc, recalibrated
from ._curve import subsets
from ._forecast import IN_BAG
from ._rules import Counts

_DRAWS = 200
_LEVELS = 200
# After an adaptive search: how many early candidates stand for the winner, and by how many standard
# errors it may lead them. The best of a few hundred equals leads by about three.
_PEERS, _PEER_ERRORS = 5, 3.0


def selection_bias(
    rows: Sample,
    repeats: Sequence[Sequence[Sample]],
    winner: int,
    share: float,
    *,
    adaptive: bool = False,
) -> dict[str, float]:
    """The bias in each measure, when every candidate flags the same share of the rows.

    ``repeats`` holds each repeat's predictions by candidate, and ``rows`` the labels, weights and
    groups of all repeats in a row. The choice is made again on a random part of the groups, by
    correlation with the labels, and its pick is compared with the winner on the other groups.

    An ``adaptive`` search aims its later candidates at the noise of all the groups, so that none is
    left to show the bias. The winner then also loses its lead over the earliest candidates that it
    does not clearly beat, which the search had not aimed yet.
    """
    y, w = rows.y, np.ones(len(rows.y)) if rows.w is None else rows.w
    groups = np.arange(len(y)) if rows.groups is None else rows.groups
    p = np.hstack([[recalibrated(sample).p for sample in block] for block in repeats])
    by_group = sparse.csr_matrix((w, (groups, np.arange(len(y)))))
    labels = by_group @ np.column_stack((np.ones(len(y)), y))
    moments = [by_group @ values.T for values in (p, p**2, p * y)]
    curve = cache(lambda candidate: _counts_by_group(y, w, groups, p[candidate], share))

    def gap_to(candidate: int, included: Floats) -> Floats:
        return _measures(included, *curve(winner)) - _measures(included, *curve(candidate))

    gaps: list[Floats] = []
    leads: list[Floats] = []
    for chosen in subsets(_DRAWS, int(groups.max()) + 1, IN_BAG, np.random.default_rng(2)):
        total, positives = (chosen @ labels).T[:, :, None]
        first, second, crossed = (chosen @ moment for moment in moments)
        spread = np.sqrt(np.maximum(second - first**2 / np.maximum(total, 1e-300), 1e-300))
        scores = (crossed - first * positives / np.maximum(total, 1e-300)) / spread
        picks = scores.argmax(axis=1)
        leads.append(scores[:, [winner]] - scores)
        gaps.append(np.zeros((np.count_nonzero(picks == winner), 4)))
        for pick in sorted(set(picks.tolist()) - {winner}):
            gaps.append(gap_to(pick, 1 - chosen[picks == pick]))
    bias = _mean_gap(gaps)
    if adaptive:
        lead, everyone = np.concatenate(leads), np.ones((1, by_group.shape[0]))
        error = lead.std(axis=0) * np.sqrt(IN_BAG / (1 - IN_BAG))  # from parts to the whole
        peers = np.flatnonzero(lead.mean(axis=0) <= _PEER_ERRORS * error)[:_PEERS]
        bias = np.maximum(bias, _mean_gap([gap_to(peer, everyone) for peer in peers]))
    return dict(zip(("precision", "recall", "mcc", "auprc"), bias.tolist(), strict=True))


def _mean_gap(gaps: Sequence[Floats]) -> Floats:
    every = np.concatenate(gaps)
    every = every[np.isfinite(every).all(axis=1)]
    return np.maximum(every.mean(axis=0), 0) if len(every) else np.zeros(4)


def _counts_by_group(
    y: Mask, w: Floats, groups: Rows, p: Floats, share: float
) -> tuple[sparse.csr_matrix, int]:
    """Each group's positives and negatives by level of p, and the level that flags the share."""
    shuffled = np.random.default_rng(3).permutation(len(y))  # ties are broken at random
    order = shuffled[np.argsort(-p[shuffled], kind="stable")]
    above = np.empty(len(order))
    above[order] = np.cumsum(w[order]) / w.sum()
    edges = np.union1d(np.geomspace(1 / len(order), 1, _LEVELS), [max(share, 1 / len(order))])
    level = np.minimum(edges.searchsorted(above), len(edges) - 1)
    shape = (groups.max() + 1, 2 * len(edges))
    counts = sparse.csr_matrix((w, (groups, level + len(edges) * ~y)), shape)
    return counts, int(edges.searchsorted(share))


def _measures(included: Floats, by_group: sparse.csr_matrix, cut: int) -> Floats:
    counts = Counts.cumulated(np.asarray(included @ by_group))
    with np.errstate(invalid="ignore", divide="ignore"):
        at_cut = mcc(counts.tp[:, cut], counts.fp[:, cut], counts.tp[:, -1], counts.fp[:, -1])
        return np.column_stack(
            (counts.precision[:, cut], counts.recall[:, cut], at_cut, counts.auprc)
        )
