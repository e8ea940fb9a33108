"""Giving the alias to a version that was held, on a person's word."""

from __future__ import annotations

from dataclasses import replace

from .. import tracking
from .._errors import InputError
from ..registry import (
    Decision,
    DecisionLog,
    Registry,
    Version,
    lift_rollback,
    open_registry,
    rollback_records,
)
from . import _messages as messages
from ._messages import Refusal
from ._verify import check_version


def approve_champion(model_name: str, *, reason: str, alias: str = "champion") -> Decision:
    """Move the alias to the version that a promotion held, and record who approved it and why.

    The outcome is the one that was held back, such as "promoted". It is "refused" if the incumbent
    has changed since, because the comparison was then with another model.

    Parameters
    ----------
    model_name, alias : str
    reason : str
        Why, for the history. Who is the user that MLflow records on a run.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> sm.promote_champion("claims", "new-detector", hold=True).outcome
    'held'
    >>> decision = sm.approve_champion("new-detector", reason="Reviewed by the risk team")
    >>> decision.outcome, decision.version
    ('promoted', 1)
    """
    if not isinstance(reason, str) or not reason.strip():
        raise InputError("An approval is recorded with its reason. Give one as text.")
    doing = f"approve a champion of {model_name!r}"
    with open_registry(model_name, alias, doing) as registry, tracking.connect(doing):
        if (version := registry.waiting_version()) is None:
            raise InputError(
                f"No version of {model_name!r} waits for the alias {alias!r} at "
                f"{tracking.registry_name()}. Check the name, or see `champion history`."
            )
        now, waiting = registry.aliased_number(), registry.waiting.alias
        decision = Decision("refused", "", model_name, alias, version.candidate, now, now)
        try:
            if (then := version.predecessor(waiting)) != now:
                raise Refusal("incumbent_changed", version=version.number, then=then, now=now)
            check_version(version)
        except Refusal as refusal:
            summary = str(messages.reason("summary_refused"))
            return _apply(
                registry, version, replace(decision, reason=str(refusal), summary=summary), None
            )
        who = tracking.user_name()
        facts = {
            "who": who,
            "version": version.number,
            "name": version.candidate,
            "why": reason.strip(),
        }
        words = str(messages.reason("approved", **facts))
        approved = replace(
            decision,
            outcome=version.outcome(waiting),  # type: ignore[arg-type]
            summary=words,
            reason=f"{words} {version.hold(alias).get('reason', '')}".strip(),
            decide=str(version.rule or "mcc"),
            threshold=version.threshold,
            forecast=version.forecast,
            approved_by=who,
            findings=version.audit.findings,
        )
        return _apply(registry, version, approved, reason.strip())


def _apply(registry: Registry, version: Version, decision: Decision, why: str | None) -> Decision:
    """The record goes beside that of the decision which held the version, if that remains."""
    log, held_in = DecisionLog(registry), version.hold(registry.alias).get("run_id")
    run = tracking.unless_absent(registry.client.get_run, held_in) if held_in else None
    experiment_id = run.info.experiment_id if run and run.info.lifecycle_stage == "active" else None
    with log.record(experiment_id, decision) as record:
        if why is not None:
            tags = version.approval_tags(
                registry.alias, registry.waiting.alias, str(decision.approved_by), why
            )
            registry.complete(version, tags)
            record.amend(version=version.number)
            registry.move_alias(version, decision.previous_version)
            registry.waiting.delete_alias()
            for rollback in rollback_records(registry):
                if not rollback.lifted and rollback.model_id in version.model_names:
                    lift_rollback(registry, rollback)
            if experiment_id is not None:
                log.index(experiment_id, new_reign=decision.outcome == "promoted")
    return record.decision


def describe_waiting(model_name: str, alias: str) -> dict[str, object] | None:
    """The version that waits for the alias, why, and whether it can still be approved."""
    with open_registry(model_name, alias, f"read what waits for {model_name!r}") as registry:
        if (version := registry.waiting_version()) is None:
            return None
        can_be_approved = version.predecessor(registry.waiting.alias) == registry.aliased_number()
    return {
        "version": version.number,
        "candidate": version.candidate,
        "reason": version.hold(alias).get("reason", ""),
        "run_id": version.hold(alias).get("run_id"),
        "can_be_approved": can_be_approved,
    }
