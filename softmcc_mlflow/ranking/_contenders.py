"""Logged runs as the gate sees them, and what its guard against overconfidence says of them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import tracking
from .._errors import InputError, listing, warn
from ..gate import CALIBRATE, Contender, guarded_order, is_inflated, with_recalibrated
from ..metrics import (
    RECALIBRATED,
    SELECTOR_NAMES,
    Floats,
    Sample,
    SampleInfo,
    best_first,
    sample_info,
    score_sample,
    threshold_mode,
)
from ..registry import Decision


def logged(
    name: str, cells: Sequence[tracking.CandidateRun], *, complete: bool = True
) -> Contender:
    """With ``complete``, what release 0.1.0 did not log is computed from the predictions."""

    @cache
    def rows(index: int) -> Sample | None:
        cell = cells[index]
        if cell.receipt and not cell.receipt.stored:
            return None
        try:
            return cell.predictions().sample
        except tracking.ArtifactError as error:
            warn(f"{error} Until then, only its logged metrics are used.", "runs")
            return None

    found = [_completed(cell) if complete else (cell.metrics, cell.info) for cell in cells]
    return Contender(name, [metrics for metrics, _ in found], [info for _, info in found], rows)


def _completed(cell: tracking.CandidateRun) -> tuple[dict[str, float], SampleInfo]:
    if RECALIBRATED not in cell.metrics:
        with suppress(tracking.ArtifactError):
            rows = cell.predictions()
            scores = score_sample(rows.sample, threshold_mode(cell.thresholds))
            info = replace(
                sample_info(rows.sample), row_hashes=cell.info.row_hashes | {rows.rows_hash}
            )
            return dict(scores) | scores.diagnostics | cell.metrics, info
    return cell.metrics, cell.info


def first_to_test(grid: tracking.Grid, names: Sequence[str], selector: str) -> str:
    """The candidate among these that the gate would test against the incumbent."""
    contenders = with_recalibrated([logged(name, grid.shared_runs(name)) for name in names])
    return guarded_order(contenders, selector)[0].name


class Choice(NamedTuple):
    """``why`` is a sentence for a choice that does not have the selector's best score."""

    name: str
    why: str | None


def first_choice(contenders: Sequence[Contender], selector: str, chosen: str | None) -> Choice:
    """The candidate that every view names first: the one that a promotion chose, or would test."""
    by_name = {contender.name: contender for contender in contenders}
    scores = np.column_stack([contender.values(selector) for contender in contenders])
    top = contenders[best_first(scores, selector)[0]]
    can_guard = not any(np.isnan(c.values("brier_skill_score")).any() for c in contenders)
    guarded = guarded_order(with_recalibrated(contenders), selector)[0] if can_guard else top
    name = chosen if chosen in by_name else guarded.name
    if name == top.name:
        return Choice(name, None)
    figures = f"{top.mean(selector):.4g} against {by_name[name].mean(selector):.4g}"
    but = (
        "is no better once both are calibrated"
        if name == guarded.name
        else "the promotion chose another, and its decision says why"
    )
    better = f"“{top.name}” has the better {SELECTOR_NAMES[selector]} ({figures})"
    return Choice(name, f"“{name}” comes first: {better}, but {but}.")


def chosen_by(decision: Decision | None) -> str | None:
    """The candidate that a decision gave the alias to, or holds for it."""
    return decision.candidate if decision and decision.threshold is not None else None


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


def warn_if_overconfident(grid: tracking.Grid, leader: str) -> None:
    """Warn if recalibration would cost the leader its place. Only logged metrics are read."""
    if len(grid.candidates) < 2 or np.isnan(grid.values("brier_skill_score")).any():
        return
    contenders = with_recalibrated(
        [logged(name, grid.shared_runs(name), complete=False) for name in grid.candidates]
    )
    best, top = guarded_order(contenders, "softmcc")[0], contenders[grid.candidates.index(leader)]
    if best is not top and is_inflated(top):
        warn(
            f"{leader!r} leads by overconfidence: recalibrated, its SoftMCC falls from "
            f"{top.mean('softmcc'):.3g} to {top.mean(RECALIBRATED):.3g}, and {best.name!r} has "
            f"{best.mean(RECALIBRATED):.3g}. {CALIBRATE}, or rank with recalibrate=True "
            "(--recalibrate).",
            "calibration",
        )
