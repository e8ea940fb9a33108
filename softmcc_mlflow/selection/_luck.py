"""How much of the winner's score is the luck of having been chosen on the same rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..metrics import Floats, Mask, Rows, mcc, recalibrated
from ..operating_point import Counts
from ..tracking import Predictions
from ._forecast import IN_BAG
from ._pooling import linked_units
from ._resampling import subsets

_DRAWS = 200
_LEVELS = 200


@dataclass(frozen=True)
class Field:
    """All candidates' validation rows, repeat after repeat.

    ``p`` is candidates × rows, recalibrated. ``units`` is equal for rows that share their luck:
    the same row in another repeat, or another of its group.
    """

    y: Mask
    w: Floats
    units: Rows
    p: Floats


def luck_of_the_choice(field: Field, winner: int, share: float) -> dict[str, float]:
    """By measure, when each candidate flags the same share of the rows.

    The choice is made again on some of the units, by correlation with the labels, and what it
    picks is set against the winner on the others.
    """
    rng, count = np.random.default_rng(2), int(field.units.max()) + 1
    of_unit = sparse.csr_matrix((field.w, (field.units, np.arange(len(field.y)))))
    labels = of_unit @ np.column_stack((np.ones(len(field.y)), field.y))
    moments = [of_unit @ own.T for own in (field.p, field.p**2, field.p * field.y)]
    curves: dict[int, tuple[sparse.csr_matrix, int]] = {}
    gaps: list[Floats] = []
    for chosen in subsets(_DRAWS, count, IN_BAG, rng):
        total, positives = (chosen @ labels).T[:, :, None]
        first, second, crossed = (chosen @ own for own in moments)
        spread = np.sqrt(np.maximum(second - first**2 / np.maximum(total, 1e-300), 1e-300))
        picks = ((crossed - first * positives / np.maximum(total, 1e-300)) / spread).argmax(axis=1)
        gaps.append(np.zeros((np.count_nonzero(picks == winner), 4)))
        for pick in sorted(set(picks.tolist()) - {winner}):
            for own in {pick, winner} - set(curves):
                curves[own] = _curve(field, own, share)
            ours, theirs = (_judged(1 - chosen[picks == pick], *curves[k]) for k in (winner, pick))
            gaps.append(ours - theirs)
    every = np.concatenate(gaps)
    every = every[np.isfinite(every).all(axis=1)]
    mean = np.maximum(every.mean(axis=0), 0) if len(every) else np.zeros(4)
    return dict(zip(("precision", "recall", "mcc", "auprc"), mean.tolist(), strict=True))


def _curve(field: Field, candidate: int, share: float) -> tuple[sparse.csr_matrix, int]:
    """Each unit's positives and negatives by level, and the level at which the share is flagged."""
    shuffled = np.random.default_rng(3).permutation(len(field.y))  # ties go by lot
    order = shuffled[np.argsort(-field.p[candidate][shuffled], kind="stable")]
    above = np.empty(len(order))
    above[order] = np.cumsum(field.w[order]) / field.w.sum()
    edges = np.union1d(np.geomspace(1 / len(order), 1, _LEVELS), [max(share, 1 / len(order))])
    level = np.minimum(edges.searchsorted(above), len(edges) - 1)
    shape = (field.units.max() + 1, 2 * len(edges))
    by_unit = sparse.csr_matrix((field.w, (field.units, level + len(edges) * ~field.y)), shape)
    return by_unit, int(edges.searchsorted(share))


def _judged(rows: Floats, by_unit: sparse.csr_matrix, cut: int) -> Floats:
    halves: Sequence[Floats] = np.split(np.asarray(rows @ by_unit), 2, axis=1)
    counts = Counts(*(own.cumsum(axis=1) for own in halves))
    with np.errstate(invalid="ignore", divide="ignore"):
        hard = mcc(counts.tp[:, cut], counts.fp[:, cut], counts.tp[:, -1], counts.fp[:, -1])
        return np.column_stack(
            (counts.precision[:, cut], counts.recall[:, cut], hard, counts.auprc)
        )


def field_of(repeats: Sequence[Sequence[Predictions]]) -> Field:
    """From each repeat's predictions by candidate."""
    firsts = [block[0] for block in repeats]
    y = np.concatenate([own.sample.y for own in firsts])
    w = np.concatenate(
        [np.ones(len(own.sample.y)) if own.sample.w is None else own.sample.w for own in firsts]
    )
    p = np.hstack([[recalibrated(own.sample).p for own in block] for block in repeats])
    return Field(y, w, linked_units(firsts), p)
