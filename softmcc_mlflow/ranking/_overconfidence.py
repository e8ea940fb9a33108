"""Ranking by SoftMCC after recalibration, and the warning that it would change the leader."""

from __future__ import annotations

import numpy as np

from .. import tracking
from .._errors import InputError, listing, warn
from ..gate import CALIBRATE, guarded_order, is_inflated, with_recalibrated
from ..metrics import RECALIBRATED, Floats
from ._contenders import logged


def recalibrated_values(grid: tracking.Grid) -> Floats:
    """Repeats × candidates."""
    values = np.column_stack(
        [logged(name, grid.shared_runs(name)).values(RECALIBRATED) for name in grid.candidates]
    )
    if lacking := [grid.block(grid.repeats[r])[c] for r, c in np.argwhere(np.isnan(values))]:
        raise InputError(
            f"Run {listing(lacking, 4)} has neither {RECALIBRATED} nor stored predictions. "
            "Evaluate it again, leave it out, or rank by AUPRC."
        )
    return values


def warn_if_loud(grid: tracking.Grid, leader: str) -> None:
    """From the logged metrics alone."""
    if len(grid.candidates) < 2 or np.isnan(grid.values("brier_skill_score")).any():
        return
    field = with_recalibrated(
        [logged(name, grid.shared_runs(name), whole=False) for name in grid.candidates]
    )
    best, loud = guarded_order(field, "softmcc")[0], field[grid.candidates.index(leader)]
    if best is not loud and is_inflated(loud):
        warn(
            f"{leader!r} leads by overconfidence: recalibrated, its SoftMCC falls from "
            f"{loud.mean('softmcc'):.3g} to {loud.mean(RECALIBRATED):.3g}, and {best.name!r} has "
            f"{best.mean(RECALIBRATED):.3g}. {CALIBRATE}, or rank with recalibrate=True "
            "(--recalibrate).",
            "calibration",
        )
