"""Logged runs as the gate's contenders."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

from .. import tracking
from .._errors import warn
from ..gate import Contender
from ..metrics import RECALIBRATED, Extent, Sample, extent_of, score_sample, threshold_mode


def logged(name: str, cells: Sequence[tracking.CandidateRun], *, whole: bool = True) -> Contender:
    """With ``whole``, what an older run did not log is worked out from its stored predictions."""

    @cache
    def rows(index: int) -> Sample | None:
        cell = cells[index]
        if cell.receipt and not cell.receipt.stored:
            return None
        try:
            return tracking.download(cell.run, "validation").sample
        except tracking.ArtifactError as error:
            warn(f"{error} Until then, only its logged metrics are used.", "runs")
            return None

    found = [_whole(cell) if whole else (cell.metrics, cell.extent) for cell in cells]
    return Contender(name, [metrics for metrics, _ in found], [own for _, own in found], rows)


def _whole(cell: tracking.CandidateRun) -> tuple[dict[str, float], Extent]:
    if RECALIBRATED not in cell.metrics:
        with suppress(tracking.ArtifactError):
            rows = tracking.download(cell.run, "validation")
            scores = score_sample(rows.sample, threshold_mode(cell.thresholds))
            marks = cell.extent.marks | {rows.rows_hash}
            extent = replace(extent_of(rows.sample), marks=marks)
            return dict(scores) | scores.diagnostics | cell.metrics, extent
    return cell.metrics, cell.extent
