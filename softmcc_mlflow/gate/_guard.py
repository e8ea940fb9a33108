"""The guard against overconfidence: who is best once the scale of the probabilities is set aside.

SoftMCC rises when probabilities are pushed toward 0 and 1, and MCC@0.5 when they are shifted.
Neither change needs to see a label. The other selectors cannot be raised that way.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..metrics import (
    RECALIBRATED,
    STAND_INS,
    Floats,
    best_first,
    logged_calibration,
    miscalibration,
)
from ..stats import overlap_factor
from ._contender import Contender

CALIBRATE = "Calibrate it on held-out rows, for instance with CalibratedClassifierCV"
# Scores within this share of the best are a tie, which the calibration line's noise must not break.
_TIE = 0.02
_INFLATED_ERRORS = 1.5


def with_recalibrated(contenders: Sequence[Contender]) -> list[Contender]:
    """If any lacks the recalibrated SoftMCC, all get ρ²: SoftMCC after a linear recalibration."""
    if not any(np.isnan(contender.values(RECALIBRATED)).any() for contender in contenders):
        return list(contenders)
    return [
        replace(
            contender,
            metrics=[
                {**metrics, RECALIBRATED: max(0.0, metrics.get("softmcc_rho", 0.0)) ** 2}
                for metrics in contender.metrics
            ],
        )
        for contender in contenders
    ]


def guarded_order(contenders: Sequence[Contender], selector: str) -> list[Contender]:
    """Best first. Among those that tie on the stand-in and on Brier, the selector decides."""

    def table(key: str) -> Floats:
        return np.column_stack([contender.values(key) for contender in contenders])

    order = list(best_first(table(STAND_INS.get(selector, selector)), selector))
    if selector in STAND_INS:
        value, skill = (table(k).mean(axis=0) for k in (STAND_INS[selector], "brier_skill_score"))
        slack = _TIE * abs(value.max())
        tied = value >= value.max() - slack
        tied &= skill >= skill[tied].max() - slack
        first = next(place for place in best_first(table(selector), selector) if tied[place])
        order.sort(key=lambda place: place != first)
    return [contenders[place] for place in order]


def miscalibrated(contender: Contender, splits: int, validation_ratio: float) -> str | None:
    """How the probabilities are visibly off, in words; None if they are not."""
    pairs = zip(contender.metrics, contender.infos, strict=True)
    checks = [logged_calibration(metrics, info) for metrics, info in pairs]
    return miscalibration(checks, overlap_factor(splits, validation_ratio))


def is_inflated(contender: Contender) -> bool:
    """Whether recalibration takes more off SoftMCC than chance would."""
    excess = contender.mean("softmcc") - contender.mean(RECALIBRATED)
    return excess > _INFLATED_ERRORS * contender.mean("softmcc_se")
