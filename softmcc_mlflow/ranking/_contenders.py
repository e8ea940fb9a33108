"""Logged runs as the gate's contenders."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

from .. import tracking
from .._errors import warn
from ..gate import Contender
from ..metrics import RECALIBRATED, Sample, SampleInfo, sample_info, score_sample, threshold_mode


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

    found = [_whole(cell) if whole else (cell.metrics, cell.info) for cell in cells]
    return Contender(name, [metrics for metrics, _ in found], [own for _, own in found], rows)


def _whole(cell: tracking.CandidateRun) -> tuple[dict[str, float], SampleInfo]:
    if RECALIBRATED not in cell.metrics:
        with suppress(tracking.ArtifactError):
            rows = tracking.download(cell.run, "validation")
            scores = score_sample(rows.sample, threshold_mode(cell.thresholds))
            hashes = cell.info.row_hashes | {rows.rows_hash}
            info = replace(sample_info(rows.sample), row_hashes=hashes)
            return dict(scores) | scores.diagnostics | cell.metrics, info
    return cell.metrics, cell.info
