"""The blend: a weighted mean of other candidates, by the ensemble selection of Caruana (2004)."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..metrics import Floats, Sample
from ._calibration import ROWS_OF_A_CLASS

BLEND = "blend"
_STEPS, _CLIP = 25, 1e-9
_LONGEST_NAME = 150


@dataclass(frozen=True)
class Blend:
    """Stands among the estimators, so that it is hashed and logged as they are."""

    members: Mapping[str, Any]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"members": ", ".join(self.members)}


def select_weights(p: Floats, rows: Sample) -> Floats:
    """Again and again, add the row of ``p`` that leaves the mean with the least log loss."""
    kept, rows = rows.thinned(ROWS_OF_A_CLASS)
    of_the_label = np.where(rows.y, p[:, kept], 1 - p[:, kept]).clip(_CLIP)
    counts, total = np.zeros(len(p)), np.zeros(len(kept))
    for _ in range(_STEPS):
        best = int((np.log(total + of_the_label) @ rows.weights).argmax())
        counts[best] += 1
        total += of_the_label[best]
    return counts / _STEPS


def weights_tag(weights: Mapping[str, float]) -> str:
    """The heaviest members first, and no more of them than a tag can hold."""
    heaviest = sorted(weights, key=lambda name: -weights[name])[:_STEPS]
    shown = {name[:_LONGEST_NAME]: round(weights[name], 4) for name in heaviest}
    return json.dumps(shown, ensure_ascii=False)
