"""What keeps the incumbent's own recipe, refitted, from taking over."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..gate import Contender, GateConfig, judge, shortfall, why_worse
from . import _versions as versions
from ._contest import Contest
from ._forecast import forecast_from
from ._operating import Operating

if TYPE_CHECKING:
    from mlflow.entities.model_registry import ModelVersion

_ERRORS = 3  # two unpaired scores differ by more than this many of one's standard errors: p < 0.02
_NEARLY_ALL = 0.9  # a table of the last twelve months shrinks a little now and then


def why_no_refresh(
    champion: ModelVersion, runs: Contender, contest: Contest, rules: GateConfig
) -> str | None:
    """``runs`` are the refit's repeats."""
    if fault := shortfall(runs, rules.floors):
        return f"it {fault}"
    refit = next((own for own in contest.challengers if own.name == runs.name), None)
    if refit is not None and contest.incumbent is not None:
        if fault := why_worse(contest.incumbent, refit, rules):
            return fault
    elif stored := (versions.json_tag(champion, versions.SCORES) or {}).get("softmcc"):
        errors = [own.get("softmcc_se", 0.0) for own in runs.metrics]
        if runs.mean("softmcc") < stored - _ERRORS * sum(errors) / len(errors):
            return f"its SoftMCC fell from {stored:.3g} to {runs.mean('softmcc'):.3g}"
    # On spoilt labels the incumbent fails too, and so is no measure.
    if judge(None, [runs], replace(rules, policy="significant")).winner is None:
        return "it is not shown to be better than chance"
    return None


def has_fewer_rows(champion: ModelVersion, refit: Operating) -> str | None:
    """Of two final fits, the held-out rows tell the tables' sizes."""
    before = forecast_from(versions.json_tag(champion, versions.FORECAST))
    if not (before and refit.forecast and refit.is_final and versions.is_final(champion)):
        return None
    if refit.forecast.rows >= _NEARLY_ALL * before.rows:
        return None
    return f"the table has shrunk, from {before.rows:,} held-out rows to {refit.forecast.rows:,}"
