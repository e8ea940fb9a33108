"""A model's operating point: the rule, the threshold that it gives, and the forecast there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import models, tracking
from ..gate import part_of
from ..metrics import Sample
from ..operating_point import ThresholdRule
from ._forecast import Forecast, forecast
from ._luck import field_of, luck_of_the_choice
from ._pooling import pooled, row_numbers
from ._sources import is_final
from ._threshold import threshold_for
from ._versions import Refusal

if TYPE_CHECKING:
    from mlflow import MlflowClient

_MOST_PREDICTIONS = 10_000_000  # of all candidates, for the luck of the choice
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Operating:
    """``rule`` is None for the threshold that the run itself logged."""

    rule: ThresholdRule | None
    threshold: float
    forecast: Forecast | None
    held_out: Sample | None
    is_final: bool

    @property
    def words(self) -> str:
        fitted = "fitted on all rows" if self.is_final else "as fitted for one split"
        rule = (self.rule or ThresholdRule("mcc")).words
        return f"{fitted}. It flags a row from a probability of {self.threshold:.4g}, for {rule}."

    @property
    def expectation(self) -> list[str]:
        if self.forecast is None:
            return ["There is no forecast, which needs more stored predictions."]
        rivals = self.forecast.candidates
        chosen = f"it was chosen among {rivals}, and " if rivals > 1 else ""
        return [
            str(self.forecast),
            f"The ranges are 95% intervals from {self.forecast.rows:,} held-out rows with "
            f"{self.forecast.positives:,} positives. They allow that {chosen}its threshold was set "
            "on those rows, but not that later rows may differ.",
        ]


def operating_point(
    run: tracking.CandidateRun,
    siblings: Sequence[tracking.CandidateRun],
    rule: ThresholdRule | None,
    grid: tracking.Grid | None,
    known: Forecast | None = None,
) -> Operating:
    """For the model in ``run``, whose candidate has the runs ``siblings``.

    ``grid`` holds the rivals that it was chosen from. Where that is gone, the luck of the choice
    is taken from a ``known`` forecast.
    """
    final = is_final(run)
    rule = rule or (ThresholdRule("mcc") if final else None)
    try:
        # The forecast must rest on the rows that set the threshold, or it describes another.
        held_out = (
            _held_out(run, siblings) if rule else tracking.download(run.run, "validation")
        ).sample
    except tracking.ArtifactError as error:
        logged = run.metrics.get(f"{rule.kind if rule else 'mcc'}_best_threshold")
        if logged is None:
            raise Refusal(f"The rule {rule} needs the model's predictions, but {error}") from None
        return Operating(rule, logged, None, None, final)
    if rule is None:
        threshold = run.metrics["mcc_best_threshold"]
    else:
        threshold = threshold_for(rule, held_out, averaged=final)
    luck, candidates = (known.luck, known.candidates) if known else ({}, 1)
    if grid is not None and len(grid.candidates) > 1:
        share = float(np.average(held_out.p >= threshold, weights=held_out.w))
        luck, candidates = _luck(grid, siblings[0].candidate, share, len(held_out.y))
    expected = forecast(rule or ThresholdRule("mcc"), held_out, luck, candidates)
    return Operating(rule, threshold, expected, held_out, final)


def as_decided(
    run: tracking.CandidateRun,
    siblings: Sequence[tracking.CandidateRun],
    rule: ThresholdRule,
    threshold: float,
    expected: Forecast | None,
) -> Operating:
    """A point that is already settled, with the model's held-out rows if they are stored."""
    held_out = None
    with suppress(tracking.ArtifactError):
        held_out = _held_out(run, siblings).sample
    return Operating(rule, threshold, expected, held_out, is_final(run))


def outlook(
    client: MlflowClient, grid: tracking.Grid, name: str, rule: ThresholdRule | None
) -> Operating:
    """For the model that a promotion of this candidate would ship."""
    cells = grid.runs_of(name)
    return operating_point(models.final_of(client, cells[0]) or cells[0], cells, rule, grid)


def _held_out(
    run: tracking.CandidateRun, siblings: Sequence[tracking.CandidateRun]
) -> tracking.Predictions:
    """Both partitions of every run that evaluated this very model."""
    model = run.receipt.model if run.receipt else None
    others = [c for c in siblings if model and c.receipt and c.receipt.model == model]
    parts = [tracking.download(run.run, "validation")]
    for cell in {own.run_id: own for own in (run, *others)}.values():
        with suppress(tracking.ArtifactError):
            parts += (
                [tracking.download(cell.run, "validation")] if cell.run_id != run.run_id else []
            )
            parts += (
                [tracking.download(cell.run, "test")] if tracking.current_test(cell.run) else []
            )
    return pooled(parts)


def _luck(
    grid: tracking.Grid, winner: str, share: float, forecast_rows: int
) -> tuple[dict[str, float], int]:
    """Of a large table a part is enough, since luck shrinks with the root of the rows."""
    names = [
        name
        for name in grid.candidates
        if all(not cell.receipt or cell.receipt.stored for cell in grid.shared_runs(name))
    ]
    allowed = min(_MOST_ROWS, _MOST_PREDICTIONS / len(grid.candidates)) / len(grid.repeats)
    blocks, kept = [], 1.0
    try:
        for repeat in grid.repeats if winner in names else ():
            block: list[tracking.Predictions] = []
            for name in names:
                rows = tracking.download(grid.cells[name, repeat].run, "validation")
                kept = min(1.0, allowed / len(rows.sample.y))
                block.append(_thinned(rows, kept))
            blocks.append(block)
    except tracking.ArtifactError:
        return {}, 1
    if len(names) < 2 or not blocks or not all(0 < b[0].sample.y.mean() < 1 for b in blocks):
        return {}, 1
    luck = luck_of_the_choice(field_of(blocks), names.index(winner), share)
    # Rows that played no part in the choice dilute it.
    chosen_on = (row_numbers([block[0] for block in blocks]).max() + 1) / kept
    factor = math.sqrt(kept) * min(1.0, chosen_on / forecast_rows)
    return {key: factor * value for key, value in luck.items()}, len(names)


def _thinned(rows: tracking.Predictions, share: float) -> tracking.Predictions:
    """The same rows in every repeat, where they have ids."""
    if share >= 1:
        return rows
    ids = np.arange(len(rows.sample.y)) if rows.row_id is None else rows.row_id
    kept = pd.util.hash_array(ids) < share * 2.0**64
    return replace(
        rows, sample=part_of(rows.sample, kept), row_id=None if rows.row_id is None else ids[kept]
    )
