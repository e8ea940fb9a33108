"""From an experiment's runs to what should become of the alias. Nothing is registered here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .. import models, tracking
from .._errors import InputError, listing
from ..gate import (
    GateConfig,
    Verdict,
    guarded_order,
    judge,
    judge_sequentially,
    with_recalibrated,
)
from ..operating_point import ThresholdRule
from ..ranking import logged
from ..tracking import fmt
from . import _incumbent as incumbents
from . import _marks as marks
from . import _registry as registry
from . import _versions as versions
from ._contest import Arena, Contest
from ._decisions import Decision, looks_of_this_reign
from ._entry import Entry, model_tags
from ._forecast import forecast_from
from ._operating import operating_point
from ._refresh import has_fewer_rows, why_no_refresh
from ._sources import Origin, Source, final_for, source_of
from ._versions import Refusal

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


@dataclass
class Deliberation:
    """``plan`` is kept up to date, so that a refusal is recorded with all that led to it."""

    client: MlflowClient
    plan: Decision
    grid: tracking.Grid
    champion: ModelVersion | None
    rules: GateConfig
    decide: ThresholdRule | None
    data: Any
    run_id: str | None
    refresh: bool
    trusts_names: bool

    def entry(self) -> Entry | None:
        """A winner; else a refresh; else the champion under a new rule; else nothing."""
        try:
            contest = self._hold_the_gate()
        except Refusal as refusal:  # a new rule needs only the champion's own predictions
            self.plan = replace(self.plan, reason=f"No challenger was heard. {refusal}")
            if self.champion is None or (changed := self._under_a_new_rule(self.champion)) is None:
                raise
            return changed
        verdict = self.plan.verdict
        if verdict is not None and verdict.winner is not None:
            source = self._source(verdict.winner)
            if not self._is_the_champion(source):
                self.plan = replace(self.plan, outcome="promoted")
                return self._entry(source, verdict)
            self.plan = replace(
                self.plan, reason=f"The model of {verdict.winner!r} is already the champion."
            )
        if self.champion is None:
            return None
        refreshed = self._refreshed(self.champion, contest) if self.refresh else None
        return refreshed or self._under_a_new_rule(self.champion)

    @cached_property
    def _own(self) -> dict[int, tracking.CandidateRun]:
        return {} if self.champion is None else incumbents.own_runs(self.client, self.champion)

    @cached_property
    def _reigning(self) -> list[str]:
        return incumbents.reigning(self.grid, self.champion, self._own) if self.champion else []

    @cached_property
    def _rolled_back(self) -> dict[str, list[marks.Mark]]:
        every = marks.read(self.client, self.plan.model_name, self.plan.alias)
        standing = [mark for mark in every if not mark.lifted]
        found = {
            name: [
                mark
                for mark in standing
                if mark.covers(self.client, self.plan.model_name, self.grid.runs_of(name))
            ]
            for name in (self.grid.candidates if standing else ())
        }
        return {name: own for name, own in found.items() if own}

    @cached_property
    def _barred(self) -> list[str]:
        """Those that were rolled back, unless one of their runs is named."""
        return [
            name
            for name, found in self._rolled_back.items()
            if name not in self._reigning
            and (
                self.run_id is None
                or self.run_id
                not in {own.run_id for own in self.grid.runs_of(name)}
                | {mark.run_id for mark in found}
            )
        ]

    def _run_to_name(self, name: str) -> str:
        """The one that was rolled back, unless newer runs have taken its place."""
        mark, ids = self._rolled_back[name][-1], [own.run_id for own in self.grid.runs_of(name)]
        stands = mark.run_id in ids or mark.final_of == self.grid.runs_of(name)[0].final_key
        return mark.run_id if mark.run_id and stands else ids[0]

    def _hold_the_gate(self) -> Contest:
        reigning = self._reigning
        names = [name for name in self.grid.candidates if name not in (*reigning, *self._barred)]
        notes = [
            f"{name!r} does not compete, because its version {self._rolled_back[name][-1].version} "
            "was rolled back; to promote it again, name its run, "
            f"{self._run_to_name(name)}."
            for name in self._barred[:3]
        ]
        if not names:
            alone = [
                f"{name!r} is already the champion, and has no challenger." for name in reigning
            ]
            candidate = next(iter([*reigning, *self._barred]))
            self.plan = replace(self.plan, candidate=candidate, reason=" ".join(alone[:1] + notes))
            return Contest(None, [], new_rows=0)
        contest = self._contest(Arena(self.client, self.grid, names, self.rules))
        notes = [f"{name!r} is already the champion." for name in reigning[:1]] + notes
        if contest.too_few:
            self.plan = replace(self.plan, reason=" ".join([contest.too_few, *notes]))
            return contest
        if self.rules.policy == "sequential" and contest.incumbent and contest.keys is not None:
            earlier = looks_of_this_reign(self.client, self.plan)
            verdict = judge_sequentially(
                contest.incumbent,
                contest.challengers,
                self.rules,
                contest.keys,
                earlier,
                self._already_heard(),
                {name: f"{name}\n{own}" for name in names if (own := self._method(name))},
            )
        else:
            verdict = judge(contest.incumbent, contest.challengers, self.rules)
        reason = " ".join([verdict.reason, *notes, *contest.notes])
        self.plan = replace(self.plan, verdict=verdict, candidate=verdict.challenger, reason=reason)
        return contest

    def _already_heard(self) -> set[str]:
        """Those of `compare`'s candidates that the champion was chosen among, on this table."""
        if (
            not self._reigning
            or self.champion is None
            or fmt.ESTIMATOR_HASH not in self.champion.tags
        ):
            return set()
        since = self.champion.creation_timestamp
        return {c.candidate for c in self.grid.cells.values() if c.run.info.start_time < since}

    def _contest(self, arena: Arena) -> Contest:
        if self.champion is None:
            return arena.vacant()
        if self._reigning:
            cells = {cell.repeat: cell for cell in self.grid.runs_of(self._reigning[0])}
            return arena.against(self.champion, cells, None)
        if isinstance(self.data, Origin) and not incumbents.on_the_same_rows(self._own, self.grid):
            # The incumbent was fitted on all its rows; so that the match is even, so is the leader.
            leader = best_of(self.grid, arena.names, self.rules.selector)
            for name in dict.fromkeys([leader, *(self._own_recipe[:1] if self.refresh else ())]):
                final_for(
                    self.client, self.grid.runs_of(name)[0], self.data, fit=not self.plan.dry_run
                )
            try:
                return arena.against(self.champion, self._own, self.data)
            except InputError as error:  # the user gave no validation_data that could be wrong
                raise Refusal(f"{error} Or promote under another alias.") from None
        return arena.against(self.champion, self._own, self.data)

    @cached_property
    def _own_recipe(self) -> list[str]:
        """The candidates that are the incumbent's recipe: by `compare`'s hash, else by name."""
        held = self.champion.tags if self.champion else {}
        names = [name for name in self.grid.candidates if name not in self._barred]
        if fmt.ESTIMATOR_HASH in held:
            return [name for name in names if self._method(name) == held[fmt.ESTIMATOR_HASH]]
        # Every study has a trial of that number.
        named = (name for name in names if name == held.get(fmt.CANDIDATE))
        return [name for name in named if fmt.TRIAL not in self.grid.runs_of(name)[0].run.data.tags]

    def _method(self, name: str) -> str | None:
        method: str | None = self.grid.runs_of(name)[0].run.data.tags.get(fmt.ESTIMATOR_HASH)
        return method

    def _refreshed(self, champion: ModelVersion, contest: Contest) -> Entry | None:
        if not self._own_recipe or (contest.new_rows == 0 and versions.is_final(champion)):
            return None
        name, rules, entry = self._own_recipe[0], self.rules, None
        said = (
            f"{name!r}, the incumbent's own recipe, was refitted on newer data and is not shown to "
            "be worse, so it takes over. This is a refresh, not a win."
        )
        fault = why_no_refresh(champion, logged(name, self.grid.shared_runs(name)), contest, rules)
        if not fault:
            source = self._source(name)
            if self._is_the_champion(source) or (contest.new_rows == 0 and not source.is_final):
                return None
            verdict = Verdict(name, said, rules.selector, rules.policy, 1, len(self.grid.repeats))
            entry = self._entry(source, verdict)
            fault = has_fewer_rows(champion, entry.operating)
        if fault:
            reason = f"{self.plan.reason} No refresh by {name!r}: {fault}."
            self.plan = replace(self.plan, reason=reason)
            return None
        reason = f"{said} {self.plan.reason}"
        self.plan = replace(self.plan, outcome="refreshed", candidate=name, reason=reason)
        return entry

    def _under_a_new_rule(self, champion: ModelVersion) -> Entry | None:
        before = champion.tags.get(versions.DECIDE, "mcc")
        if self.decide is None or str(self.decide) == before:
            return None
        model_id, run = (
            versions.model_of(champion),
            incumbents.source_run(self.client, champion, self._own),
        )
        if model_id is None or run is None or versions.THRESHOLD not in champion.tags:
            raise Refusal(
                f"The rule cannot be changed to {self.decide}, because the champion's held-out "
                "predictions are gone or were overwritten. Evaluate its model again, and promote "
                "that under another alias."
            )
        name = next(iter(self._reigning), None)
        siblings = self.grid.runs_of(name) if name else list(self._own.values())
        known = forecast_from(versions.json_tag(champion, versions.FORECAST))
        point = operating_point(run, siblings, self.decide, self.grid if name else None, known)
        said = (
            f"The rule changes from {before} to {self.decide}, and the threshold from "
            f"{float(champion.tags[versions.THRESHOLD]):.4g} to {point.threshold:.4g}. The model "
            "is the same."
        )
        tags, evidence = (
            versions.of_the_model(champion),
            versions.evidence(champion, self.plan.alias),
        )
        tags[versions.EVIDENCE] = versions.fitted_into_a_tag(evidence)
        self.plan = replace(
            self.plan,
            outcome="rule_changed",
            candidate=tags[fmt.CANDIDATE],
            reason=f"{said} {self.plan.reason}",
        )
        return Entry(model_id, champion.run_id or run.run_id, tags, point)

    def _source(self, name: str) -> Source:
        cells = self.grid.runs_of(name)
        rivals = [cell for (own, _), cell in self.grid.cells.items() if own != name]
        # The evidence is a mean over repeats, and the model comes from one of them.
        if not self.trusts_names and (keys := tracking.unlike_repeats(cells, rivals)):
            raise Refusal(
                f"The repeats of {name!r} differ in {listing(keys, 4)}, so their mean may not be "
                "that of the model to be shipped. Give each recipe its own candidate name; or, if "
                f"they are one recipe, say so with candidate_from='tags.{fmt.CANDIDATE}'."
            )
        return source_of(self.client, cells, self.run_id, self.data, fit=not self.plan.dry_run)

    def _is_the_champion(self, source: Source) -> bool:
        return self.champion is not None and versions.holds(self.champion, source.model_id)

    def _entry(self, source: Source, verdict: Verdict) -> Entry:
        signature = versions.load(models.uri_of(self.client, source.model_id)).metadata.signature
        if registry.is_unity_catalog() and not (signature and signature.outputs):
            raise Refusal(
                f"Unity Catalog takes only a model with a signature of inputs and outputs, and "
                f"that of {source.cell.candidate!r} has none. Log it with one."
            )
        name = source.cell.candidate
        rule = self.decide or (versions.rule_of(self.champion) if self.champion else None)
        point = operating_point(source.run, self.grid.runs_of(name), rule, self.grid)
        tags = model_tags(self.grid, source, verdict)
        # The registry shows a version's run as the one that made it.
        maker = source.run.run.data.tags.get(fmt.SOURCE_RUN, source.run.run_id)
        return Entry(source.model_id, maker, tags, point, self._rolled_back.get(name, ()))


def best_of(grid: tracking.Grid, names: Sequence[str], selector: str) -> str:
    """The one that the gate would hear first."""
    field = with_recalibrated([logged(name, grid.shared_runs(name)) for name in names])
    return guarded_order(field, selector)[0].name
