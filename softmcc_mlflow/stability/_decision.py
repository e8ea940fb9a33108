"""The tables of the model to ship, its forecast and curves, and the candidates' costs in time."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from .. import models, tracking
from ..metrics import Floats, Sample
from ..operating_point import MEASURES, Curve, OperatingPoint, ThresholdRule
from ..promotion import Refusal, held_out_rows, operating_point
from ..ranking import chosen_by, first_choice
from ..registry import Decision, Registry, Version
from ..tracking import fmt
from ._blocks import Setting
from ._tables import Analysis, Row

_CURVE_POINTS = 300


def add_decision(
    analysis: Analysis,
    runs: tracking.RunSet,
    grid: tracking.Grid,
    rule: ThresholdRule | None,
    decision: Decision | None,
) -> None:
    (setting,) = analysis.settings
    grid = dataclasses.replace(grid, repeats=setting.repeats)
    analysis.chosen = chosen_by(decision)
    name, point = (
        first_choice(setting.contenders, analysis.options.selector, analysis.chosen).name,
        None,
    )
    version = None
    if decision is not None and (number := decision.held_version or decision.version):
        version = Registry(runs.client, decision.model_name).version(number)
    rule = rule or (version.rule if version else None)
    if decision and name == analysis.chosen:
        point = _as_shipped(runs, grid, version) if version and not decision.dry_run else None
    try:
        if point is None:  # use the model that a promotion would ship
            cells = grid.runs_of(name)
            point = operating_point(models.final_of(runs, cells[0]) or cells[0], cells, rule, grid)
    except Refusal as refusal:
        analysis.omit("The forecast", str(refusal).rstrip("."))
    row = {
        "setting": setting.name,
        "candidate": name,
        "outcome": decision and decision.outcome,
        "reason": decision and decision.reason,
        "change": _in_words(decision) if decision and name == decision.candidate else None,
        "threshold": point.threshold if point else np.nan,
        "words": point.words if point else None,
        "expectation": "\n".join(point.expectation) if point else None,
    }
    analysis.add("decision", [row])
    analysis.operating_point = point
    if point is not None and point.forecast is not None and point.held_out is not None:
        estimates = ((key, dataclasses.asdict(getattr(point.forecast, key))) for key in MEASURES)
        analysis.add("forecast", ({"measure": key} | estimate for key, estimate in estimates))
        analysis.tables["curves"] = _curves(point.held_out, point.threshold)


def _in_words(decision: Decision) -> str | None:
    if (change := decision.change) is None:
        return None
    old, new = change.incumbent, change.challenger
    return (
        f"On {change.rows:,} held-out rows the new model catches {new.caught:,.0f} positives with "
        f"{new.false_alarms:,.0f} false alarms, and the incumbent catches {old.caught:,.0f} with "
        f"{old.false_alarms:,.0f}: {change.newly_caught:,.0f} are newly caught, and "
        f"{change.newly_missed:,.0f} newly missed."
    )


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
    """The net benefit at each threshold, and that of flagging all (Vickers and Elkin, 2006)."""
    tp, fp, positives, negatives = _flagged(sample, thresholds)
    odds, total = thresholds / (1 - thresholds), positives + negatives
    return (tp - odds * fp) / total, (positives - odds * negatives) / total


def _flagged(sample: Sample, thresholds: Floats) -> tuple[Floats, Floats, float, float]:
    curve = Curve.of(sample)
    counts, cuts = curve.counts, curve.cuts_reached(thresholds)
    tp, fp = (np.append(0, count)[cuts] for count in counts)
    return tp, fp, float(counts.tp[-1]), float(counts.fp[-1])


def _curves(sample: Sample, threshold: float) -> pd.DataFrame:
    hits = np.quantile(sample.p[sample.y], np.linspace(0, 1, _CURVE_POINTS), method="lower")
    thresholds = np.unique([*hits, *np.linspace(0.005, 0.995, 199), threshold])
    tp, fp, positives, _ = _flagged(sample, thresholds)
    of_model, of_all = net_benefit(sample, np.minimum(thresholds, 1 - 1e-9))
    columns = {
        "threshold": thresholds,
        "precision": tp / np.where(tp + fp > 0, tp + fp, np.nan),
        "recall": tp / positives,
        "net_benefit": of_model,
        "net_benefit_of_all": of_all,
        "is_operating_point": thresholds == threshold,
    }
    return pd.DataFrame(columns)


def add_costs(analysis: Analysis) -> None:
    analysis.add_by_setting("costs", _costs)


def _costs(setting: Setting) -> Iterator[Row]:
    """Each candidate's median times over the repeats, if all of its runs recorded them."""
    keys = {"fit_seconds": fmt.FIT_SECONDS, "predict_ms_per_1000": fmt.PREDICT_MS}
    for place, name in enumerate(setting.candidates):
        runs = [block.cells[place].run for block in setting.blocks]
        if all(key in run.metrics for run in runs for key in keys.values()):
            times = np.median([[run.metrics[key] for key in keys.values()] for run in runs], axis=0)
            yield {"candidate": name, **dict(zip(keys, times, strict=True))}
