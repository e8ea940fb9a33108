"""Scores by repeat and candidate, turned into a ranking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..metrics import SELECTORS, Floats, best_first, direction, means, winners
from ..stats import midranks


def leaderboard(
    candidates: Sequence[str], values: Mapping[str, Floats], selector: str
) -> pd.DataFrame:
    """One row a candidate, best first, from repeats × candidates arrays by selector."""
    scores = values[selector]
    board = pd.DataFrame(
        {
            "candidate": list(candidates),
            "score": means(scores),
            "std": scores.std(axis=0, ddof=1) if len(scores) > 1 else np.nan,
            "mean_rank": midranks(direction(selector) * scores).mean(axis=0),
            "wins": np.bincount(winners(scores, selector), minlength=len(candidates)),
            "repeats": len(scores),
        }
        | {key: means(table) for key, table in values.items()}
    )
    board = board.iloc[best_first(scores, selector)].reset_index(drop=True)
    board.insert(0, "rank", np.arange(1, len(board) + 1))
    return board


def picks(candidates: Sequence[str], values: Mapping[str, Floats]) -> dict[str, str]:
    """What each selector would pick."""
    return {key: candidates[best_first(values[key], key)[0]] for key in SELECTORS}
