"""Agreement between rankings."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

Floats = NDArray[np.float64]


def midranks(scores: Any) -> Floats:
    """Ranks along the last axis, 1 for the highest score; ties share their mean rank."""
    return np.asarray(rankdata(-np.asarray(scores, dtype=float), axis=-1), dtype=float)


def _centred(ranks: Floats) -> Floats:
    return np.asarray(ranks - (ranks.shape[-1] + 1) / 2)


def tie_correction(ranks: Floats) -> Floats:
    """The paper's T = Σ(t³ − t): ties take exactly T/12 off the ranks' sum of squares."""
    m = ranks.shape[-1]
    return np.asarray(m**3 - m - 12 * (_centred(ranks) ** 2).sum(axis=-1))


def concordance(ranks: Floats) -> Floats:
    """Tie-corrected Kendall's W of (..., repeats, candidates); NaN if every repeat is all ties."""
    centred = _centred(ranks)
    most = ranks.shape[-2] * (centred**2).sum(axis=(-2, -1))
    return np.asarray((centred.sum(axis=-2) ** 2).sum(axis=-1) / np.where(most > 0, most, np.nan))


def why_no_concordance(ranks: Floats) -> str | None:
    """The reason that W is undefined for repeats × candidates, if it is."""
    if ranks.shape[0] < 2:
        return "it needs at least 2 repeats"
    if ranks.shape[1] < 2:
        return "it needs at least 2 candidates"
    return None if _centred(ranks).any() else "all candidates tie in every repeat"


def rank_agreement(a: Floats, b: Floats) -> Floats:
    """Spearman's correlation of midranks along the last axis.

    As in the paper's results, a fully tied ranking counts as agreement 1.
    """
    a, b = _centred(a), _centred(b)
    scale = np.sqrt((a * a).sum(axis=-1) * (b * b).sum(axis=-1))
    return np.where(scale > 0, (a * b).sum(axis=-1) / np.where(scale > 0, scale, 1), 1.0)
