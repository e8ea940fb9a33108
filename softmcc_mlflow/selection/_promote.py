"""From an experiment's runs, through the gate, to the registry's alias."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import models, tracking
from .._errors import InputError, listing
from ..gate import Policy, Rules, Verdict, judge
from ..metrics import SELECTORS
from ..ranking import read_grid
from ..stats import VALIDATION_RATIO
from ..tracking import fmt
from . import _incumbent as incumbents
from . import _versions as versions
from ._decisions import Decision, carry_out, finish_interrupted, record_error

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


@dataclass(frozen=True)
class _Source:
    """The run whose model and threshold a version gets."""

    cell: tracking.CandidateRun
    model_id: str


def promote_champion(
    experiment: str | int,
    model_name: str,
    *,
    selector: str = "softmcc",
    alias: str = "champion",
    policy: Policy = "significant",
    alpha: float = 0.05,
    margin: float = 0.0,
    floors: Mapping[str, float] | None = None,
    validation_data: Any = None,
    validation_ratio: float = VALIDATION_RATIO,
    run_id: str | None = None,
    dry_run: bool = False,
    setting: str | None = None,
    repeat: int | Iterable[int] | None = None,
    candidates: Sequence[str] | None = None,
    filter_string: str = "",
    candidate_from: str | None = None,
    repeat_from: str | None = None,
    seed: int = 0,
) -> Decision:
    """Give the alias to the best candidate, if it passes the gate. Safe to call every night.

    Parameters
    ----------
    experiment, setting, repeat, candidates, filter_string, candidate_from, repeat_from
        Choose the challengers, as for :func:`rank`.
    model_name, alias : str
        The registered model, which is created if need be, and its alias.
    selector, policy, alpha, margin, floors, validation_ratio, seed
        As for :func:`challenge`. A floor can be on any metric of the runs but a test metric.
    validation_data : (X, y), or a mapping of repeat to (X, y), optional
        The challengers' validation rows, on which to score an incumbent that was evaluated on
        others. The incumbent must not have trained on them.
    run_id : str, optional
        The winner's run to take the model from; by default its lowest repeat that has one.
    dry_run : bool
        Decide, and prove that the model loads, but write nothing.

    Returns
    -------
    Decision
    """
    rules = Rules(selector, policy, alpha, margin, floors or {}, validation_ratio, seed)
    versions.check_names(model_name, alias)
    query = tracking.Query(setting, repeat, candidates, filter_string, candidate_from, repeat_from)
    with tracking.connect(f"promote a champion of {model_name!r}") as client:
        experiment_id = tracking.experiment_id(client, experiment)
        champion = versions.aliased(client, model_name, alias)
        now = versions.number(champion)
        plan = Decision("declined", "", model_name, alias, None, now, now, None, dry_run)
        if not dry_run:
            finish_interrupted(client, experiment_id, plan)
        try:
            _, grid, _ = read_grid(client, experiment, query)
            plan = _decide(client, plan, grid, champion, rules, validation_data)
            if plan.verdict is None or plan.verdict.winner is None:
                return carry_out(client, experiment_id, plan)
            source = _source(client, grid.runs_of(plan.verdict.winner), run_id)
            if reason := _barred(client, plan, champion, source, named=run_id is not None):
                return carry_out(client, experiment_id, replace(plan, reason=reason))
            versions.load(f"models:/{source.model_id}")
        except versions.Refusal as refusal:
            refused = replace(plan, outcome="refused", reason=str(refusal))
            return carry_out(client, experiment_id, refused)
        except (InputError, tracking.ArtifactError) as error:
            record_error(client, experiment_id, plan, error)
            raise
        tags = _version_tags(grid, source, plan.verdict) | {
            versions.predecessor_tag(alias): json.dumps(now)
        }

        def crown(about_to_move: Callable[[int], None]) -> None:
            version = versions.register(
                client, model_name, source.model_id, source.cell.run_id, tags
            )
            if versions.rolled_back_tag(alias) in version.tags:
                client.delete_model_version_tag(
                    model_name, str(version.version), versions.rolled_back_tag(alias)
                )
            about_to_move(int(version.version))
            versions.move_alias(client, alias, version, now)

        return carry_out(client, experiment_id, replace(plan, outcome="promoted"), crown)


def _decide(
    client: MlflowClient,
    plan: Decision,
    grid: tracking.Grid,
    champion: ModelVersion | None,
    rules: Rules,
    validation_data: Any,
) -> Decision:
    mode = tracking.logged_thresholds([grid])
    names, repeats, incumbent, note = grid.candidates, grid.repeats, None, ""
    if champion is not None:
        own = incumbents.own_runs(client, champion)
        itself = _reigning(grid, champion, own)
        if itself is not None:
            names = [name for name in names if name != itself]
            own = {cell.repeat: cell for cell in grid.runs_of(itself)}
            if not names:
                reason = f"{itself!r} is already the champion, and has no challenger."
                return replace(plan, candidate=itself, reason=reason)
            note = f" {itself!r} is already the champion."
            validation_data = None
        if validation_data is None:
            incumbent, repeats = incumbents.from_its_runs(own, grid, mode, rules)
        else:
            incumbent, repeats = incumbents.from_new_data(
                champion, validation_data, grid, mode, rules
            )
            note = (
                " The incumbent was scored on the supplied rows; it must not have trained on them."
            )
        if len(repeats) < len(grid.repeats):
            note += f" The incumbent shares only repeat {listing(repeats)}."
    challengers = [
        incumbents.logged(name, [grid.cells[name, repeat] for repeat in repeats]) for name in names
    ]
    same_rows = incumbent is not None and _one_split([grid.block(r)[0] for r in repeats])
    verdict = judge(incumbent, challengers, rules, mode, same_rows=same_rows)
    return replace(
        plan, verdict=verdict, candidate=verdict.challenger, reason=verdict.reason + note
    )


def _reigning(
    grid: tracking.Grid, champion: ModelVersion, own: Mapping[int, tracking.CandidateRun]
) -> str | None:
    """The candidate that still has the run which gave the champion's model, unchanged."""
    if all(cell.run_id != champion.run_id for cell in own.values()):
        return None
    return next((c.candidate for c in grid.cells.values() if c.run_id == champion.run_id), None)


def _one_split(cells: Sequence[tracking.CandidateRun]) -> bool:
    """Whether the repeats all score the same rows, as when they differ in a seed alone."""
    first = cells[0]
    if len(cells) < 2 or len({cell.fingerprint for cell in cells}) > 1:
        return False
    if first.receipt and not first.receipt.stored:
        return False
    rows = tracking.download(first.run, "validation")
    # Data sorted by class gives equal labels in different splits; shuffled labels do not.
    return rows.row_id is not None or int(np.diff(rows.sample.y).sum()) > 1


def _source(
    client: MlflowClient, cells: Sequence[tracking.CandidateRun], run_id: str | None
) -> _Source:
    """Never the luckiest repeat: its score would flatter the model that it chose."""
    winner = cells[0].candidate
    if run_id is not None:
        cells = [cell for cell in cells if cell.run_id == run_id]
        if not cells:
            raise InputError(
                f"Run {run_id} is not a run of the winner, {winner!r}. Name one of its runs, or "
                "narrow the challengers with the candidates option."
            )
    for cell in cells:
        found = models.models_of(client, cell)
        if len(found) > 1:
            raise versions.Refusal(
                f"Run {cell} holds several models ({listing(found)}). Say which one made the "
                "predictions, with model_id in log_predictions."
            )
        if found:
            return _Source(cell, found[0])
    raise versions.Refusal(
        f"The winner, {winner!r}, has no logged model in run {listing(c.run_id for c in cells)}. "
        "Log its model in one of its runs, or evaluate it by its model URI."
    )


def _barred(
    client: MlflowClient,
    plan: Decision,
    champion: ModelVersion | None,
    source: _Source,
    *,
    named: bool,
) -> str | None:
    """Why a model that passed the gate still does not take the alias, if it does not."""
    for version in versions.registered(client, plan.model_name, source.model_id):
        if versions.number(version) == versions.number(champion):
            return f"The model of {plan.candidate!r} is already the champion."
        if versions.rolled_back_tag(plan.alias) in version.tags and not named:
            return (
                f"{plan.candidate!r} passes the gate, but its version {version.version} was "
                f"rolled back. To promote it again, name its run, {source.cell.run_id}."
            )
    return None


def _version_tags(grid: tracking.Grid, source: _Source, verdict: Verdict) -> dict[str, str]:
    cell, receipt = source.cell, source.cell.receipt
    column = grid.candidates.index(cell.candidate)
    tags = {
        fmt.FORMAT: str(fmt.VERSION),
        fmt.CANDIDATE: cell.candidate,
        fmt.SETTING: cell.setting,
        fmt.REPEAT: str(cell.repeat),
        versions.THRESHOLD: repr(cell.metrics["mcc_best_threshold"]),
        versions.POS_LABEL: json.dumps(receipt.positive if receipt else 1),
        versions.NEG_LABEL: json.dumps(receipt.negative if receipt else 0),
        versions.SELECTOR: verdict.selector,
        versions.SCORES: json.dumps({key: grid.values(key)[:, column].mean() for key in SELECTORS}),
        versions.EVIDENCE: json.dumps(dataclasses.asdict(verdict), ensure_ascii=False),
        versions.RUNS: json.dumps(incumbents.evidence_tag(grid.runs_of(cell.candidate))),
    }
    if receipt and receipt.output_column:
        tags[versions.OUTPUT_COLUMN] = receipt.output_column
    return tags
