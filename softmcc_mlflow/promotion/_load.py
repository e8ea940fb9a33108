"""Loading a promotion's state from the experiment and the registry. Nothing is written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from .. import models, tracking
from ..checks import Audit
from ..gate import Verdict
from ..operating_point import ThresholdRule
from ..registry import (
    DecisionLog,
    Registry,
    RollbackRecord,
    RunReference,
    Version,
    model_tags,
    point_tags,
    rollback_records,
)
from ..tracking import CandidateRun, fmt
from ._config import PromotionConfig
from ._messages import reason
from ._operating_point import operating_point
from ._state import Candidate, Incumbent, PastScores, PromotionState, RolledBack


@dataclass(frozen=True)
class Loaded:
    """The planner's state, with the runs and the version that it describes."""

    state: PromotionState
    runs: tracking.RunSet
    grid: tracking.Grid
    log: DecisionLog
    # With the tags that it is about to get, if someone gave it the alias by hand.
    champion: Version | None
    # The champion's evaluations by repeat, less any that are gone or were overwritten.
    champion_runs: Mapping[int, CandidateRun]
    rollbacks: Mapping[str, Sequence[RollbackRecord]]
    # Whether a candidate's final fit stands for it, where it has one.
    use_final_fits: bool

    def final_fit(self, name: str) -> CandidateRun | None:
        cell = self.grid.runs_of(name)[0]
        return models.final_of(self.runs, cell) if self.use_final_fits else None

    def audit(self, name: str) -> Audit:
        stored = tracking.audit_of(self.grid.runs_of(name)[0].tags)
        return stored.accepting(self.state.config.accept)

    @property
    def runs_on_the_same_rows(self) -> dict[int, CandidateRun]:
        """The champion's evaluations on the grid's repeats; none if any is on other rows."""
        grid, runs = self.grid, self.champion_runs
        if name := self.state.as_incumbent:
            runs = {cell.repeat: cell for cell in grid.runs_of(name)}
        if len(runs) == len(grid.repeats) == 1:  # a nightly job may number its split as it likes
            runs = dict.fromkeys(grid.repeats, *runs.values())
        shared = {repeat: runs[repeat] for repeat in grid.repeats if repeat in runs}
        alike = all(cell.fingerprint == grid.block(r)[0].fingerprint for r, cell in shared.items())
        return shared if alike else {}


def load_state(
    runs: tracking.RunSet,
    grid: tracking.Grid,
    log: DecisionLog,
    champion: Version | None,
    config: PromotionConfig,
    *,
    use_final_fits: bool,
) -> Loaded:
    rule = config.decide or (champion.rule if champion else None) or ThresholdRule("mcc")
    gate = replace(config.gate, thresholds=tracking.logged_thresholds([grid]), decide=rule)
    config = replace(config, gate=gate)
    champion = champion and _adopted(champion, grid, config)
    champion_runs = _runs_of(champion, runs) if champion else {}
    as_incumbent = _as_incumbent(champion, champion_runs, grid) if champion else set()
    in_force = [record for record in rollback_records(log.registry) if not record.lifted]
    candidates, rollbacks = [], {}
    for name in grid.candidates:
        cells = grid.runs_of(name)
        rollbacks[name] = [record for record in in_force if _covers(record, log.registry, cells)]
        candidates.append(
            Candidate(
                name,
                cells[0].tags.get(fmt.ESTIMATOR_HASH),
                is_trial=fmt.TRIAL in cells[0].tags,
                is_incumbent=name in as_incumbent,
                rolled_back=_rolled_back(rollbacks[name], cells),
            )
        )
    best = _best_of_reign(champion, log.registry) if champion else None
    state = PromotionState(
        config, _incumbent(champion, best) if champion else None, tuple(candidates)
    )
    return Loaded(state, runs, grid, log, champion, champion_runs, rollbacks, use_final_fits)


def _incumbent(champion: Version, best: PastScores | None) -> Incumbent:
    return Incumbent(
        champion.candidate,
        champion.model_names,
        champion.tags.get(fmt.ESTIMATOR_HASH),
        str(champion.rule or "mcc"),
        champion.is_final,
        champion.forecast.rows if champion.forecast else None,
        best,
        tuple(champion.audit.suspects(accepted_too=True)),
    )


def _best_of_reign(champion: Version, registry: Registry) -> PastScores | None:
    """Back through refreshes and new rules, to a win or to a version that a person approved."""
    reign, version, alias = dict[int, PastScores](), champion, registry.alias
    by_number = cache(lambda: {version.number: version for version in registry.versions()})
    while "softmcc" in version.scores and version.number not in reign:
        scores = version.scores
        reign[version.number] = PastScores(version.number, scores["softmcc"], scores["auroc"])
        if version.outcome(alias) in ("refreshed", "rule_changed") and not version.approval(alias):
            version = by_number().get(version.predecessor(alias) or 0, version)
    return max(reign.values(), key=lambda past: past.softmcc, default=None)


def _adopted(champion: Version, grid: tracking.Grid, config: PromotionConfig) -> Version:
    """A version that got the alias by hand takes its threshold from an evaluation of its model."""
    for cell in grid.cells.values() if champion.threshold is None else ():
        if cell.model and cell.model in champion.model_names:
            gate, words = config.gate, str(reason("adopted"))
            verdict = Verdict(
                cell.candidate, words, gate.selector, gate.policy, 0, len(grid.repeats)
            )
            point = operating_point(cell, grid.runs_of(cell.candidate), None, None)
            spec = tracking.InferenceSpec() if cell.inference.obstacle else cell.inference
            tags = model_tags(grid, cell, cell, cell.model, verdict, spec) | point_tags(point)
            return replace(champion, tags={**champion.tags, **tags})
    return champion


def _runs_of(champion: Version, runs: tracking.RunSet) -> dict[int, CandidateRun]:
    cells = {}
    for repeat, run_id, digest in champion.runs:
        if (run := runs.get(run_id)) is not None and tracking.is_complete(run):
            cell = runs.candidate(run)
            if digest in (None, RunReference.to(cell).digest):
                cells[cell.repeat if repeat is None else repeat] = cell
    return cells


def _as_incumbent(
    champion: Version, champion_runs: Mapping[int, CandidateRun], grid: tracking.Grid
) -> set[str]:
    """The candidates that hold the champion's unchanged run, or that evaluate its model."""
    # A final fit is no candidate run, so its lowest repeat stands for it.
    is_final = champion.is_final and 0 in champion_runs
    run_id = champion_runs[0].run_id if is_final else champion.evaluated_in
    is_unchanged = any(cell.run_id == run_id for cell in champion_runs.values())
    return {
        cell.candidate
        for cell in grid.cells.values()
        if (is_unchanged and cell.run_id == run_id) or cell.model in champion.model_names
    }


def _covers(record: RollbackRecord, registry: Registry, cells: Sequence[CandidateRun]) -> bool:
    """Whether a candidate's runs hold the rolled-back model, or `compare`'s refit of it."""
    as_version = f"models:/{registry.model_name}/{record.version}"
    for cell in cells:
        if (
            cell.final_key == record.final_of
            or (record.recipe and cell.tags.get(fmt.FIT_HASH) == record.recipe)
            or (record.model_id and cell.model in (record.model_id, as_version))
        ):
            return True
        if cell.run_id == record.run_id:
            logged = models.models_of(registry.client, cell)
            if not record.model_id or not logged or record.model_id in logged:
                return True
    return False


def _rolled_back(
    records: Sequence[RollbackRecord], cells: Sequence[CandidateRun]
) -> RolledBack | None:
    """The first run id is the one to advise: that rolled back, unless newer runs replaced it."""
    if not records:
        return None
    last, run_ids = records[-1], [cell.run_id for cell in cells]
    is_current = last.run_id in run_ids or last.final_of == cells[0].final_key
    every = [last.run_id if is_current else None, *run_ids, *(record.run_id for record in records)]
    return RolledBack(last.version, tuple(filter(None, every)))
