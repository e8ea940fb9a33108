"""A model's threshold and forecast, from the held-out predictions that its runs store."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from .. import tracking
from ..metrics import Sample
from ..operating_point import (
    Forecast,
    OperatingPoint,
    ThresholdRule,
    UnreachableRule,
    forecast,
    selection_bias,
    threshold_for,
)
from ..tracking import CandidateRun, Predictions
from ._messages import Refusal

# The selection bias is estimated from a sample: at most so many rows, and predictions in all.
_MAX_ROWS, _MAX_PREDICTIONS = 100_000, 10_000_000


def operating_point(
    run: CandidateRun,
    repeats: Sequence[CandidateRun],
    rule: ThresholdRule | None,
    grid: tracking.Grid | None,
    known: Forecast | None = None,
) -> OperatingPoint:
    """For the model that ``run`` evaluated, whose candidate has the runs ``repeats``.

    ``grid`` holds the candidates that it was chosen from. Where that is gone, the selection bias
    is taken from a ``known`` forecast.
    """
    rule = rule or (ThresholdRule("mcc") if run.is_final else None)
    try:
        # The forecast must rest on the rows that set the threshold, or it describes another.
        rows = held_out_rows(run, repeats) if rule else run.predictions().sample
    except tracking.ArtifactError as error:
        logged = run.metrics.get(f"{rule.kind if rule else 'mcc'}_best_threshold")
        if logged is None:
            raise Refusal("rule_needs_predictions", rule=rule, error=str(error)) from None
        return OperatingPoint(rule, logged, None, None, run.is_final)
    threshold = run.metrics["mcc_best_threshold"]
    try:
        threshold = threshold_for(rule, rows, averaged=run.is_final) if rule else threshold
    except UnreachableRule as error:
        raise Refusal("quoted", text=str(error)) from None
    bias, candidates = (known.luck, known.candidates) if known else ({}, 1)
    if grid is not None and len(grid.candidates) > 1:
        share = float(np.average(rows.p >= threshold, weights=rows.w))
        bias, candidates = _selection_bias(grid, repeats[0].candidate, share, len(rows.y))
    expected = forecast(rule or ThresholdRule("mcc"), rows, bias, candidates, averaged=run.is_final)
    return OperatingPoint(rule, threshold, expected, rows, run.is_final)


def held_out_rows(run: CandidateRun, repeats: Sequence[CandidateRun]) -> Sample:
    """Both partitions of ``run``, and of each of the repeats that evaluated the very same model."""
    others = [c for c in repeats if run.model and c.model == run.model and c.run_id != run.run_id]
    # Scores that were calibrated on other rows are on another scale.
    others = [c for c in others if c.inference.calibration == run.inference.calibration]
    parts = [run.predictions()]
    for cell in (run, *others):
        with suppress(tracking.ArtifactError):
            for partition in cell.partitions[1 if cell is run else 0 :]:
                parts.append(cell.predictions(partition))
    return tracking.pooled(parts).sample


def _selection_bias(
    grid: tracking.Grid, winner: str, share: float, forecast_rows: int
) -> tuple[dict[str, float], int]:
    """The bias, and the number of candidates that it allows for."""
    names = [
        name
        for name in grid.candidates
        if all(not cell.receipt or cell.receipt.stored for cell in grid.shared_runs(name))
    ]
    if len(names) < 2 or winner not in names:
        return {}, 1
    allowed = min(_MAX_ROWS, _MAX_PREDICTIONS / len(grid.candidates)) / len(grid.repeats)
    blocks, kept = [list[Predictions]() for _ in grid.repeats], 1.0
    try:
        for repeat, block in zip(grid.repeats, blocks, strict=True):
            for name in names:
                rows = grid.cells[name, repeat].predictions()
                kept = min(1.0, allowed / len(rows.sample.y))
                block.append(_subsample(rows, kept))
    except tracking.ArtifactError:
        return {}, 1
    firsts = [block[0] for block in blocks]
    if not all(0 < first.sample.y.mean() < 1 for first in firsts):
        return {}, 1
    samples = [[rows.sample for rows in block] for block in blocks]
    every, place = tracking.concatenated(firsts), names.index(winner)
    bias = selection_bias(every, samples, place, share, adaptive=grid.is_long_search)
    # The bias shrinks with the root of the rows, and rows that had no part in the choice dilute it.
    chosen_on = (tracking.row_numbers(firsts).max() + 1) / kept
    factor = math.sqrt(kept) * min(1.0, chosen_on / forecast_rows)
    return {key: factor * value for key, value in bias.items()}, max(len(names), grid.trials)


def _subsample(rows: Predictions, share: float) -> Predictions:
    """Rows are picked by a hash of their id, so that every repeat keeps the same ones."""
    if share >= 1:
        return rows
    ids = np.arange(len(rows.sample.y)) if rows.row_id is None else rows.row_id
    kept = pd.util.hash_array(ids) < share * 2.0**64
    return Predictions(rows.sample.take(kept), None if rows.row_id is None else ids[kept])
