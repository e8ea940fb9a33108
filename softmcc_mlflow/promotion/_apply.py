"""Carrying out a decision. All that a promotion writes is written here."""

from __future__ import annotations

from dataclasses import replace

from .. import models
from ..registry import Decision, DecisionLog, alias_tags, lift_rollback, point_tags
from ..tracking import fmt
from ._messages import version_description
from ._release import Release


def apply_promotion(
    log: DecisionLog, experiment_id: str, decision: Decision, release: Release | None
) -> Decision:
    """Record the decision, and give the alias to any release.

    A call that is killed between any two writes leaves a champion serving, and the next call
    finishes the job.
    """
    registry, outcome, previous = log.registry, decision.outcome, decision.previous_version
    if release is not None:
        point = release.point
        rule = str(point.rule or "mcc")
        decision = replace(
            decision, decide=rule, threshold=point.threshold, forecast=point.forecast
        )
    if decision.dry_run:
        return decision
    log.finish_interrupted(experiment_id, previous)
    has_evidence = decision.verdict is not None and decision.verdict.interim is not None
    if previous is not None and (has_evidence or outcome in ("refreshed", "rule_changed")):
        log.index(experiment_id, new_reign=False)
    with log.record(experiment_id, decision) as record:
        if release is not None:
            tags = release.tags | point_tags(release.point)
            version = registry.register(
                models.uri_of(registry.client, tags[fmt.MODEL]),
                release.run_id,
                tags | alias_tags(tags, decision.alias, outcome, previous),
                version_description(tags[fmt.CANDIDATE], release.point),
                # Reusing an earlier rule's version would turn the line of predecessors into a ring.
                same_predecessor=outcome == "rule_changed",
            )
            record.amend(version=version.number)
            registry.move_alias(version, previous)
            for rollback in release.lifts:
                lift_rollback(registry, rollback)
            if outcome == "promoted":
                log.index(experiment_id, new_reign=True)
    return record.decision
