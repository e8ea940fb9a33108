"""What a registered version says of itself, and giving it the alias."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from .. import tracking
from .._errors import markdown_text
from ..gate import GateConfig, Verdict
from ..metrics import SELECTORS
from ..tracking import fmt
from . import _marks as marks
from . import _versions as versions
from ._decisions import Decision, carry_out
from ._incumbent import runs_tags
from ._operating import Operating, operating_point
from ._sources import Source

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


@dataclass(frozen=True)
class Entry:
    """A model that is about to take the alias. ``lifts`` are the rollbacks that this overrules."""

    model_id: str
    run_id: str
    tags: dict[str, str]
    operating: Operating
    lifts: Sequence[marks.Mark] = ()


def model_tags(grid: tracking.Grid, source: Source, verdict: Verdict) -> dict[str, str]:
    cell, receipt = source.cell, source.run.receipt
    column, held = grid.candidates.index(cell.candidate), cell.run.data.tags
    tags = {
        fmt.FORMAT: str(fmt.VERSION),
        fmt.CANDIDATE: cell.candidate,
        fmt.SETTING: cell.setting,
        fmt.REPEAT: str(cell.repeat),
        versions.POS_LABEL: json.dumps(receipt.positive if receipt else 1),
        versions.NEG_LABEL: json.dumps(receipt.negative if receipt else 0),
        versions.SELECTOR: verdict.selector,
        versions.SCORES: json.dumps({key: grid.values(key)[:, column].mean() for key in SELECTORS}),
        versions.EVIDENCE: versions.fitted_into_a_tag(dataclasses.asdict(verdict)),
        fmt.MODEL: source.model_id,
        versions.EVALUATED_IN: source.run.run_id,
    } | runs_tags(grid.runs_of(cell.candidate))
    tags |= {key: held[key] for key in (fmt.FIT_HASH, fmt.ESTIMATOR_HASH) if key in held}
    if source.is_final:
        tags[fmt.FINAL_OF] = cell.final_key
    if receipt and receipt.output_column:
        tags[versions.OUTPUT_COLUMN] = receipt.output_column
    return tags


def _point_tags(point: Operating) -> dict[str, str]:
    return {
        versions.THRESHOLD: repr(point.threshold),
        versions.FORECAST: json.dumps(point.forecast and dataclasses.asdict(point.forecast)),
    } | ({versions.DECIDE: str(point.rule)} if point.rule else {})


def adopt(
    client: MlflowClient,
    champion: ModelVersion,
    grid: tracking.Grid,
    rules: GateConfig,
    *,
    write: bool,
) -> None:
    """Give a version that got the alias by hand its threshold, once its model has been evaluated.

    It then loads as a champion, whether it stays or is rolled back to.
    """
    for cell in () if versions.THRESHOLD in champion.tags else grid.cells.values():
        model = cell.receipt.model if cell.receipt else None
        if model is not None and versions.holds(champion, model):
            said = "It was given the alias by hand, and its threshold by a later evaluation."
            verdict = Verdict(
                cell.candidate, said, rules.selector, rules.policy, 0, len(grid.repeats)
            )
            point = operating_point(cell, grid.runs_of(cell.candidate), None, None)
            tags = model_tags(grid, Source(cell, cell, model), verdict) | _point_tags(point)
            if write:
                versions.complete(client, champion, tags)
            champion.tags.update(tags)
            return


def crown(client: MlflowClient, experiment_id: str, plan: Decision, entry: Entry) -> Decision:
    point, alias = entry.operating, plan.alias
    plan = replace(
        plan, decide=str(point.rule or "mcc"), threshold=point.threshold, forecast=point.forecast
    )
    tags = (
        entry.tags
        | _point_tags(point)
        | {
            versions.evidence_tag(alias): entry.tags[versions.EVIDENCE],
            versions.predecessor_tag(alias): json.dumps(plan.version),
            versions.outcome_tag(alias): plan.outcome,
        }
    )

    def act(about_to_move: Callable[[int], Decision]) -> None:
        words = _description(tags[fmt.CANDIDATE], point)
        # Going back to an earlier rule's version would close the line of predecessors into a ring.
        alike = [versions.predecessor_tag(alias)] if plan.outcome == "rule_changed" else []
        version = versions.register(
            client, plan.model_name, entry.model_id, entry.run_id, tags, words, alike
        )
        about_to_move(int(version.version))
        versions.move_alias(client, alias, version, plan.version)
        for mark in entry.lifts:
            marks.lift(client, plan.model_name, alias, mark)

    return carry_out(client, experiment_id, plan, act)


def _description(candidate: str, point: Operating) -> str:
    return "\n\n".join([f"**{markdown_text(candidate)}**: {point.words}", *point.expectation])
