"""From an experiment's runs, through the gate, to the registry's alias."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .. import models, tracking
from .._errors import InputError, listing
from ..gate import Policy, Rules, Verdict, judge
from ..metrics import SELECTORS
from ..ranking import logged, read_grid
from ..stats import VALIDATION_RATIO
from ..tracking import fmt
from . import _incumbent as incumbents
from . import _marks as marks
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
    guard: bool = True,
) -> Decision:
    """Give the alias to the best candidate, if it passes the gate. Safe to call every night.

    Parameters
    ----------
    experiment, setting, repeat, candidates, filter_string, candidate_from, repeat_from
        Choose the challengers, as for :func:`rank`.
    model_name, alias : str
        The registered model, which is created if need be, and its alias.
    selector, policy, alpha, margin, floors, validation_ratio, seed, guard
        As for :func:`challenge`. A floor can be on any metric of the runs but a test metric.
    validation_data : (X, y), or a mapping of repeat to (X, y), optional
        The challengers' validation rows, on which to score an incumbent that was evaluated on
        others. The incumbent must not have trained on them.
    run_id : str, optional
        The winner's run to take the model from; by default its lowest repeat that has one.
        Naming a run also lets a candidate that was rolled back compete again.
    dry_run : bool
        Decide, and prove that the model loads, but write nothing.

    Returns
    -------
    Decision
    """
    rules = Rules(selector, policy, alpha, margin, floors or {}, validation_ratio, seed, guard)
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
            rules = replace(rules, thresholds=tracking.logged_thresholds([grid]))
            barred = _rolled_back(client, plan, grid)
            out = {
                name: own
                for name, own in barred.items()
                if all(cell.run_id != run_id for cell in grid.runs_of(name))
            }
            plan = _decide(client, plan, grid, champion, rules, validation_data, out)
            if plan.verdict is None or plan.verdict.winner is None:
                return carry_out(client, experiment_id, plan)
            if not candidate_from:
                _one_recipe(grid, plan.verdict.winner)
            source = _source(client, grid.runs_of(plan.verdict.winner), run_id)
            if champion is not None and versions.model_id_of(champion) == source.model_id:
                reason = f"The model of {plan.candidate!r} is already the champion."
                return carry_out(client, experiment_id, replace(plan, reason=reason))
            versions.load(f"models:/{source.model_id}")
        except versions.Refusal as refusal:
            refused = replace(plan, outcome="refused", reason=str(refusal))
            return carry_out(client, experiment_id, refused)
        except (InputError, tracking.ArtifactError) as error:
            record_error(client, experiment_id, plan, error)
            raise
        tags = _version_tags(grid, source, plan.verdict)
        tags[versions.evidence_tag(alias)] = tags[versions.EVIDENCE]
        tags[versions.predecessor_tag(alias)] = json.dumps(now)

        def crown(about_to_move: Callable[[int], Decision]) -> None:
            version = versions.register(
                client, model_name, source.model_id, source.cell.run_id, tags
            )
            about_to_move(int(version.version))
            versions.move_alias(client, alias, version, now)
            for mark in barred.get(source.cell.candidate, ()):
                marks.lift(client, model_name, alias, mark)

        return carry_out(client, experiment_id, replace(plan, outcome="promoted"), crown)


def _rolled_back(
    client: MlflowClient, plan: Decision, grid: tracking.Grid
) -> dict[str, list[marks.Mark]]:
    standing = [own for own in marks.read(client, plan.model_name, plan.alias) if not own.lifted]
    found = {
        name: [mark for mark in standing if mark.covers(client, grid.runs_of(name))]
        for name in (grid.candidates if standing else ())
    }
    return {name: own for name, own in found.items() if own}


def _decide(
    client: MlflowClient,
    plan: Decision,
    grid: tracking.Grid,
    champion: ModelVersion | None,
    rules: Rules,
    validation_data: Any,
    rolled_back: Mapping[str, list[marks.Mark]],
) -> Decision:
    own = {} if champion is None else incumbents.own_runs(client, champion)
    reigning = [] if champion is None else incumbents.reigning(grid, champion, own)
    names = [name for name in grid.candidates if name not in reigning and name not in rolled_back]
    notes = [
        f"{name!r} does not compete, because its version {found[-1].version} was rolled back; to "
        f"promote it again, name its run, {grid.runs_of(name)[0].run_id}."
        for name, found in rolled_back.items()
        if name not in reigning
    ][:3]
    if not names:
        alone = [f"{name!r} is already the champion, and has no challenger." for name in reigning]
        candidate = next(iter([*reigning, *rolled_back]))
        return replace(plan, candidate=candidate, reason=" ".join(alone[:1] + notes))
    incumbent, repeats = None, grid.repeats
    if reigning:
        own, validation_data = {cell.repeat: cell for cell in grid.runs_of(reigning[0])}, None
        notes.insert(0, f"{reigning[0]!r} is already the champion.")
    if champion is not None and validation_data is None:
        incumbent, repeats = incumbents.from_its_runs(own, grid, rules.thresholds)
    elif champion is not None:
        incumbent, repeats = incumbents.from_new_data(
            champion, validation_data, grid, rules.thresholds
        )
        notes.append(
            "The incumbent was scored on the supplied rows; it must not have trained on them."
        )
    if len(repeats) < len(grid.repeats):
        notes.append(f"The incumbent shares only repeat {listing(repeats)}.")
    challengers = [logged(name, [grid.cells[name, r] for r in repeats]) for name in names]
    verdict = judge(incumbent, challengers, rules)
    reason = " ".join([verdict.reason, *notes])
    return replace(plan, verdict=verdict, candidate=verdict.challenger, reason=reason)


def _one_recipe(grid: tracking.Grid, winner: str) -> None:
    """The evidence is a mean over repeats, and the model comes from one of them."""
    rivals = [cell for (name, _), cell in grid.cells.items() if name != winner]
    if keys := tracking.unlike_repeats(grid.runs_of(winner), rivals):
        raise versions.Refusal(
            f"The repeats of {winner!r} differ in {listing(keys, 4)}, so their mean may not be "
            "that of the model to be shipped. Give each recipe its own candidate name; or, if "
            f"they are one recipe, say so with candidate_from='tags.{fmt.CANDIDATE}'."
        )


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
        versions.RUNS: json.dumps(incumbents.runs_tag(grid.runs_of(cell.candidate))),
    }
    if fmt.RECIPE in cell.run.data.tags:
        tags[fmt.RECIPE] = cell.run.data.tags[fmt.RECIPE]
    if receipt and receipt.output_column:
        tags[versions.OUTPUT_COLUMN] = receipt.output_column
    return tags
