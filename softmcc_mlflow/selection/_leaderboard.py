"""Scores by repeat and candidate, turned into a ranking."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..metrics import SELECTORS, Floats, direction
from ..stats import midranks


def means(values: Floats) -> Floats:
    """The mean over repeats. An exact sum keeps candidates with the same scores exactly tied."""
    return np.array([math.fsum(column) / len(values) for column in values.T])


def best_first(values: Floats, selector: str) -> NDArray[np.intp]:
    """Candidates by their mean; exact ties go to the earliest in declaration order."""
    return np.argsort(-direction(selector) * means(values), kind="stable")


def winners(values: Floats, selector: str) -> NDArray[np.intp]:
    """The paper's rule: each repeat's best candidate, the earliest among equals."""
    return np.asarray((direction(selector) * values).argmax(axis=1))


def leaderboard(
    candidates: Sequence[str], values: Mapping[str, Floats], selector: str
) -> pd.DataFrame:
    """One row a candidate, best first, from repeats × candidates arrays by selector."""
    own = values[selector]
    board = pd.DataFrame(
        {
            "candidate": list(candidates),
            "score": means(own),
            "std": own.std(axis=0, ddof=1) if len(own) > 1 else np.nan,
            "mean_rank": midranks(direction(selector) * own).mean(axis=0),
            "wins": np.bincount(winners(own, selector), minlength=len(candidates)),
            "repeats": len(own),
        }
        | {key: means(values[key]) for key in SELECTORS}
    )
    board = board.iloc[best_first(own, selector)].reset_index(drop=True)
    board.insert(0, "rank", np.arange(1, len(board) + 1))
    return board


def picks(candidates: Sequence[str], values: Mapping[str, Floats]) -> dict[str, str]:
    """What each selector would pick."""
    return {key: candidates[best_first(values[key], key)[0]] for key in SELECTORS}
