"""For one setting: the model to ship, what it will catch, and what the candidates cost."""

from __future__ import annotations

import dataclasses
from contextlib import suppress

import numpy as np

from .. import models, tracking
from ..gate import guarded_order
from ..metrics import Floats, Sample
from ..operating_point import MEASURES, Curve, OperatingPoint, ThresholdRule
from ..promotion import Refusal, held_out_rows, operating_point
from ..registry import Decision, Registry, Version
from ..tracking import fmt
from ._blocks import Options, Setting
from ._evidence import Evidence, Row

_CURVE_POINTS = 300
_PART = "The forecast"


def add_decision(
    evidence: Evidence,
    runs: tracking.RunSet,
    grid: tracking.Grid,
    setting: Setting,
    options: Options,
    rule: ThresholdRule | None,
    decision: Decision | None,
) -> None:
    grid = dataclasses.replace(grid, repeats=setting.repeats)
    field = [setting.contender(place) for place in range(len(setting.candidates))]
    name, point = guarded_order(field, options.selector)[0].name, None
    version = None
    if decision is not None and decision.version is not None:
        version = Registry(runs.client, decision.model_name).version(decision.version)
    rule = rule or (version.rule if version else None)
    if decision and decision.threshold is not None and decision.candidate in grid.candidates:
        name = decision.candidate
        point = _as_shipped(runs, grid, version) if version and not decision.dry_run else None
    try:
        if point is None:  # for the model that a promotion would ship
            cells = grid.runs_of(name)
            point = operating_point(models.final_of(runs, cells[0]) or cells[0], cells, rule, grid)
    except Refusal as refusal:
        evidence.omit(_PART, str(refusal).rstrip("."))
    row: Row = {"setting": setting.name, "candidate": name}
    row |= {"outcome": decision and decision.outcome, "reason": decision and decision.reason}
    row |= {
        "threshold": point.threshold if point else np.nan,
        "words": point.words if point else None,
    }
    row["expectation"] = "\n".join(point.expectation) if point else None
    evidence.add("decision", [row])
    if point is not None and point.forecast is not None and point.held_out is not None:
        estimates = ((key, dataclasses.asdict(getattr(point.forecast, key))) for key in MEASURES)
        evidence.add("forecast", ({"measure": key} | own for key, own in estimates))
        _add_curves(evidence, point.held_out, point.threshold)


def _as_shipped(
    runs: tracking.RunSet, grid: tracking.Grid, version: Version
) -> OperatingPoint | None:
    """The version's own threshold and forecast, with the rows of the run that gave them."""
    if version.threshold is None or (run := runs.get(str(version.evaluated_in))) is None:
        return None
    cell, rows = runs.candidate(run), None
    with suppress(tracking.ArtifactError):
        rows = held_out_rows(cell, grid.runs_of(str(version.candidate)))
    return OperatingPoint(version.rule, version.threshold, version.forecast, rows, cell.is_final)


def net_benefit(sample: Sample, thresholds: Floats) -> tuple[Floats, Floats]:
    """Of flagging at each threshold, and of flagging every row (Vickers and Elkin, 2006)."""
    tp, fp, positives, negatives = _flagged(sample, thresholds)
    odds, total = thresholds / (1 - thresholds), positives + negatives
    return (tp - odds * fp) / total, (positives - odds * negatives) / total


def _flagged(sample: Sample, thresholds: Floats) -> tuple[Floats, Floats, float, float]:
    curve = Curve.of(sample)
    counts, cuts = curve.counts, (-curve.cuts).searchsorted(-thresholds, "right")
    tp, fp = (np.append(0, own)[cuts] for own in counts)
    return tp, fp, float(counts.tp[-1]), float(counts.fp[-1])


def _add_curves(evidence: Evidence, sample: Sample, threshold: float) -> None:
    hits = np.quantile(sample.p[sample.y], np.linspace(0, 1, _CURVE_POINTS), method="lower")
    thresholds = np.unique([*hits, *np.linspace(0.005, 0.995, 199), threshold])
    tp, fp, positives, _ = _flagged(sample, thresholds)
    below_1 = np.minimum(thresholds, 1 - 1e-9)
    columns = {
        "threshold": thresholds,
        "precision": tp / np.where(tp + fp > 0, tp + fp, np.nan),
        "recall": tp / positives,
        **dict(
            zip(("net_benefit", "net_benefit_of_all"), net_benefit(sample, below_1), strict=True)
        ),
        "is_operating_point": thresholds == threshold,
    }
    rows = zip(*(own.tolist() for own in columns.values()), strict=True)
    evidence.add("curves", (dict(zip(columns, row, strict=True)) for row in rows))


def add_costs(evidence: Evidence, settings: list[Setting]) -> None:
    """The median over the repeats, where the runs recorded them."""
    keys = {"fit_seconds": fmt.FIT_SECONDS, "predict_ms_per_1000": fmt.PREDICT_MS}
    rows = []
    for setting in settings:
        for place, name in enumerate(setting.candidates):
            logged = [block.cells[place].run.metrics for block in setting.blocks]
            if all(key in own for own in logged for key in keys.values()):
                medians = {k: float(np.median([own[v] for own in logged])) for k, v in keys.items()}
                rows.append({"setting": setting.name, "candidate": name} | medians)
    evidence.add("costs", rows)
