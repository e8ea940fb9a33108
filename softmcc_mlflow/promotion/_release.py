"""What is about to take the alias: a model that is shown to answer, its threshold and its tags."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import models, tracking
from .._errors import InputError, listing
from ..gate import Verdict
from ..operating_point import OperatingPoint
from ..registry import RollbackRecord, Version, is_unity_catalog, model_tags
from ..tables import LabelledFile
from ..tracking import CandidateRun, fmt
from ._incumbent import LabelledRows, load_model
from ._load import Loaded
from ._messages import Reason, Refusal, reason
from ._operating_point import operating_point
from ._state import ModelToShip, RefitCheck
from ._verify import verified


@dataclass(frozen=True)
class ModelSource:
    """``run`` evaluated the model. It is the repeat ``cell``, or that candidate's final fit."""

    cell: CandidateRun
    run: CandidateRun
    model: str

    @property
    def to_ship(self) -> ModelToShip:
        try:
            rows = len(self.run.predictions().sample.y) if self.run.is_final else None
        except tracking.ArtifactError:
            rows = None
        checks = tuple(
            RefitCheck(**c) for c in json.loads(self.run.tags.get(fmt.REFIT_CHECK, "[]"))
        )
        return ModelToShip(self.model, self.run.is_final, rows, checks)


@dataclass(frozen=True)
class Release:
    """``run_id`` is the run that the registry will show as the version's maker."""

    run_id: str
    tags: dict[str, str]
    point: OperatingPoint
    # The rollbacks of this model, which its promotion overrules.
    lifts: Sequence[RollbackRecord] = ()
    notes: tuple[Reason, ...] = ()
    # How it takes the alias, now or once it is approved.
    outcome: str = "promoted"


def find_model(loaded: Loaded, name: str, *, trust_name: bool) -> ModelSource:
    """The final fit, else the lowest repeat's model. The best repeat's score would flatter it."""
    client, cells, run_id = (
        loaded.runs.client,
        loaded.grid.runs_of(name),
        loaded.state.config.run_id,
    )
    others = [cell for cell in loaded.grid.cells.values() if cell.candidate != name]
    # The evidence is a mean over the repeats, which must therefore all be of one recipe.
    if not trust_name and (keys := tracking.params_that_differ(cells, others)):
        raise Refusal("repeats_differ", name=name, keys=listing(keys, 4))
    if (final := loaded.final_fit(name)) and run_id in (None, final.run_id):
        return ModelSource(cells[0], final, models.models_of(client, final)[0])
    if run_id is not None and not (cells := [cell for cell in cells if cell.run_id == run_id]):
        raise InputError(
            f"Run {run_id} is not a run of the winner, {name!r}. Name one of its runs, or "
            "narrow the challengers with the candidates option."
        )
    for cell in cells:
        found = models.models_of(client, cell)
        if len(found) > 1:
            steps = models.steps_of(client.get_run(cell.run_id))
            named = (f"{m} at step {steps[m]}" if any(steps.values()) else m for m in found)
            raise Refusal("several_models", run=str(cell), models=listing(named))
        if found:
            return ModelSource(cell, cell, found[0])
    raise Refusal("no_model", name=name, runs=listing(cell.run_id for cell in cells))


def new_model(
    loaded: Loaded, source: ModelSource, verdict: Verdict, data: LabelledRows | LabelledFile | None
) -> Release:
    grid, name, run = loaded.grid, source.cell.candidate, source.run
    model = load_model(models.uri_of(loaded.runs.client, source.model))
    if is_unity_catalog() and not (model.metadata.signature and model.metadata.signature.outputs):
        raise Refusal("no_signature", name=name)
    predictor = verified(model, run, data, repeats=len(grid.repeats))
    rule = loaded.state.config.decide or (loaded.champion.rule if loaded.champion else None)
    point = operating_point(run, grid.runs_of(name), rule, grid)
    return Release(
        run.tags.get(fmt.SOURCE_RUN, run.run_id),
        model_tags(grid, source.cell, run, source.model, verdict, predictor.spec)
        | tracking.audit_tags(loaded.audit(name)),
        point,
        loaded.rollbacks[name],
        _about_its_threshold(predictor.model_threshold(), point),
    )


def _about_its_threshold(brought: float | None, point: OperatingPoint) -> tuple[Reason, ...]:
    if brought is None:
        return ()
    notes, rows = (reason("threshold_replaced", threshold=point.threshold),), point.held_out
    if rows is None or math.isnan(brought):
        return notes
    before, after = rows.p >= brought, rows.p >= point.threshold
    counts = reason("threshold_counts", brought=brought, before=before.sum(), after=after.sum())
    if not before.any() or np.array_equal(before, after):
        return (*notes, counts)
    share = math.ceil(1e8 * np.average(before, weights=rows.w)) / 1e8
    return (*notes, counts, reason("keep_its_threshold", share=share))


def new_rule(loaded: Loaded, champion: Version) -> Release:
    """The champion's own model, at the threshold of the rule that was asked for."""
    config, name = loaded.state.config, loaded.state.as_incumbent
    repeats = list(loaded.champion_runs.values())
    run = next((cell for cell in repeats if cell.run_id == champion.evaluated_in), None)
    if champion.is_final and (final := loaded.runs.get(str(champion.evaluated_in))):
        run = loaded.runs.candidate(final)
    if champion.model is None or champion.threshold is None or run is None:
        raise Refusal("champion_predictions_gone", rule=config.decide)
    repeats, grid = (loaded.grid.runs_of(name), loaded.grid) if name else (repeats, None)
    return Release(
        champion.run_id or run.run_id,
        champion.model_tags(config.alias) | {fmt.MODEL: champion.model},
        operating_point(run, repeats, config.decide, grid, champion.forecast),
    )
