"""Permutation importance: what a model loses on held-out rows when one column is shuffled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..metrics import Floats, Rows, Sample, soft_mcc
from ._base import TrainingData
from ._target_copy import mcc_alone

_ROWS_OF_A_CLASS, _MAX_COLUMNS, _CELLS_IN_A_CALL = 500, 100, 5_000_000
# A narrow table's columns are shuffled several times, up to this many shuffles in all.
_SHUFFLES, _MAX_ROUNDS = 50, 5
# A model rests on a column that costs this share of its score, and more than chance would.
_RESTS_ON, _NOISE = 0.05, 0.01


@dataclass(frozen=True)
class Importance:
    """The SoftMCC on ``rows`` held-out rows, and each column's fall from it, the largest first."""

    softmcc: float
    rows: int
    falls: dict[str, float]

    @property
    def rests_on(self) -> list[str]:
        least = max(_RESTS_ON * self.softmcc, _NOISE)
        return [name for name, fall in self.falls.items() if fall >= least]


def permutation_importance(
    predict: Callable[[pd.DataFrame], Floats], data: TrainingData, held_out: Rows, sample: Sample
) -> Importance:
    """``sample`` has the labels and weights of the rows ``held_out``."""
    rng = np.random.default_rng(0)
    kept, sample = sample.thinned(_ROWS_OF_A_CLASS)
    frame = data.features.iloc[held_out[kept]].reset_index(drop=True)
    names = [column.name for column in data.description.columns]
    if len(names) > _MAX_COLUMNS:
        names = sorted(names, key=lambda name: -mcc_alone(data, str(name)))[:_MAX_COLUMNS]
    rounds = int(np.clip(_SHUFFLES // len(names), 1, _MAX_ROUNDS))

    def score(p: Floats) -> float:
        return soft_mcc(sample.y, p, sample_weight=sample.w)

    # A value is drawn from all held-out rows, in which the classes have their true shares.
    pool = data.features.iloc[held_out]
    shuffled, scores = names * rounds, list[float]()
    step = max(1, _CELLS_IN_A_CALL // frame.size)
    for start in range(0, len(shuffled), step):  # a call has a fixed cost for each column
        batch = shuffled[start : start + step]
        stacked = pd.concat([frame] * len(batch), ignore_index=True)
        for name in dict.fromkeys(batch):
            source = [rng.permutation(len(pool))[kept] if n == name else kept for n in batch]
            stacked[name] = pool[name].iloc[np.concatenate(source)].reset_index(drop=True)
        scores += map(score, np.split(predict(stacked), len(batch)))
    whole = score(predict(frame))
    falls = whole - np.reshape(scores, (rounds, -1)).mean(axis=0)
    ranked = {str(names[at]): round(float(falls[at]), 4) for at in np.argsort(-falls)}
    return Importance(round(whole, 4), len(frame), ranked)
