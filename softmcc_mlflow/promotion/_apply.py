"""Carrying out a decision. All that a promotion writes is written here."""

from __future__ import annotations

from dataclasses import replace

from .. import models, report, tracking
from .._errors import markdown_text, warn
from ..gate import adds_evidence
from ..operating_point import SideBySide
from ..registry import (
    Decision,
    DecisionLog,
    OpenRecord,
    Registry,
    Version,
    alias_tags,
    hold_tags,
    lift_rollback,
    point_tags,
)
from ..tracking import fmt
from ._messages import approve_command, version_description
from ._release import Release

_PAGE = "decision.html"


def apply_promotion(
    log: DecisionLog,
    experiment_id: str,
    decision: Decision,
    release: Release | None,
    rows: SideBySide | None,
) -> Decision:
    """Record the decision, and give any release the alias or, if it is held, the waiting alias.

    A call that is killed between any two writes leaves a champion serving, and the next call
    finishes the job.
    """
    registry, previous = log.registry, decision.previous_version
    if release is not None:
        point = release.point
        rule = str(point.rule or "mcc")
        decision = replace(
            decision,
            decide=rule,
            threshold=point.threshold,
            forecast=point.forecast,
            findings=tracking.audit_of(release.tags).findings,
        )
    if decision.dry_run:
        return decision
    log.finish_interrupted(experiment_id, previous)
    has_evidence = decision.verdict is not None and decision.verdict.interim is not None
    is_held = decision.outcome == "held"
    if release and is_held and (same := _already_held(registry, decision, release)):
        decision = replace(decision, held_version=same.number)
        if not (decision.verdict and adds_evidence(decision.verdict)):
            run_id = same.hold(decision.alias).get("run_id")
            return replace(decision, run_id=run_id, link=_link(experiment_id, run_id))
    if previous is not None and (has_evidence or decision.outcome in ("refreshed", "rule_changed")):
        log.index(experiment_id, new_reign=False)
    with log.record(experiment_id, decision) as record:
        if release is not None and is_held:
            _hold(registry, record, release)
        elif release is not None:
            version = _register(registry, release, previous, {})
            record.amend(version=version.number)
            registry.move_alias(version, previous)
            for rollback in release.lifts:
                lift_rollback(registry, rollback)
            if decision.outcome == "promoted":
                log.index(experiment_id, new_reign=True)
        _write_page(record, experiment_id, rows)
    return record.decision


def _register(
    registry: Registry, release: Release, previous: int | None, more: dict[str, str]
) -> Version:
    tags = release.tags | point_tags(release.point)
    return registry.register(
        models.uri_of(registry.client, tags[fmt.MODEL]),
        release.run_id,
        tags | alias_tags(tags, registry.alias, release.outcome, previous) | more,
        version_description(tags[fmt.CANDIDATE], release.point, tracking.audit_of(tags).findings),
        # Reusing an earlier rule's version would turn the line of predecessors into a ring.
        same_predecessor=release.outcome == "rule_changed",
    )


def _hold(registry: Registry, record: OpenRecord, release: Release) -> None:
    """A version's predecessor under the waiting alias is the incumbent that it was tested with."""
    decision, waiting = record.decision, registry.waiting
    why = hold_tags(registry.alias, decision.summary, decision.run_id)
    version = _register(waiting, release, decision.previous_version, why)
    record.amend(held_version=version.number)
    waiting.move_alias(version, waiting.aliased_number())


def _already_held(registry: Registry, decision: Decision, release: Release) -> Version | None:
    version, tags = registry.waiting_version(), release.tags | point_tags(release.point)
    if version is None or version.predecessor(registry.waiting.alias) != decision.previous_version:
        return None
    return version if version.is_like(tags) else None


def _write_page(record: OpenRecord, experiment_id: str, rows: SideBySide | None) -> None:
    """The page only explains the decision, so a failure to store it changes nothing."""
    decision, run = record.decision, record.run
    assert run is not None
    command = (
        approve_command(decision.model_name, decision.alias) if decision.held_version else None
    )
    page = report.render_decision(decision, list(rows.by_segment()) if rows else [], command)
    route = tracking.run_route(experiment_id, run.info.run_id, _PAGE)
    try:
        tracking.upload_text(run, _PAGE, page)
        note = f"{markdown_text(decision.summary)} [Open the decision]({route})"
        tracking.log_batch(record.client, run.info.run_id, tags={"mlflow.note.content": note})
    except tracking.failures() as error:
        warn(f"The decision stands, but its page was not stored: {tracking.explain(error)}", "runs")
    else:
        record.decision = replace(decision, link=_link(experiment_id, run.info.run_id))


def _link(experiment_id: str, run_id: str | None) -> str | None:
    return tracking.ui_link(tracking.run_route(experiment_id, run_id, _PAGE)) if run_id else None
