"""Giving the alias back to the champion before. It is the emergency exit, and needs no run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from .. import tracking
from ..registry import Decision, DecisionLog, Registry, Version, open_registry, record_rollback
from ._messages import Refusal, reason
from ._verify import check_version


def rollback_champion(
    model_name: str, *, alias: str = "champion", dry_run: bool = False
) -> Decision:
    """Move the alias back to the champion's predecessor, once that is proven to load.

    Only the registry and the predecessor's files are needed. The model that loses the alias is
    marked, so that the next nightly :func:`promote_champion` does not undo the rollback.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> decision = sm.rollback_champion("detector")
    >>> decision.previous_version, decision.version
    (2, 1)
    """
    with open_registry(model_name, alias, f"roll back {model_name!r}") as registry:
        champion, restored = registry.champion(), None
        now = champion.number
        decision = Decision("refused", "", model_name, alias, None, now, now, None, dry_run)
        try:
            restored = _predecessor(registry, champion)
        except Refusal as refusal:
            decision = replace(
                decision, reason=str(refusal), summary=str(reason("summary_refused"))
            )
        else:
            words = str(reason("rolled_back", version=now, restored=restored.number))
            decision = replace(
                decision,
                outcome="rolled_back",
                candidate=restored.candidate,
                reason=words,
                summary=words,
            )
        if dry_run:
            return decision
        # The record goes into the first of the versions' experiments that takes one, if any does.
        for experiment_id in _experiments_of(registry, champion, restored):
            try:
                return _apply(registry, experiment_id, decision, champion, restored)
            except tracking.failures():
                if (moved_to := registry.aliased_number()) != now:  # only the last write failed
                    return replace(decision, version=moved_to)
        return _apply(registry, None, decision, champion, restored)


def _predecessor(registry: Registry, champion: Version) -> Version:
    if (number := champion.predecessor(registry.alias)) is None:
        raise Refusal("no_predecessor", version=champion.number)
    if (predecessor := registry.version(number)) is None:
        raise Refusal("predecessor_deleted", version=number)
    check_version(predecessor)
    return predecessor


def _apply(
    registry: Registry,
    experiment_id: str | None,
    decision: Decision,
    champion: Version,
    restored: Version | None,
) -> Decision:
    log = DecisionLog(registry)
    if experiment_id is not None:
        log.finish_interrupted(experiment_id, champion.number)
    with log.record(experiment_id, decision) as record:
        if restored is not None:
            record.amend(version=restored.number)
            record_rollback(registry, champion, restored, record.decision.run_id)
            registry.move_alias(restored, champion.number)
    return record.decision


def _experiments_of(registry: Registry, *versions: Version | None) -> Iterator[str]:
    for version in versions if tracking.is_reachable() else ():
        if version and version.evaluated_in:
            with suppress(*tracking.failures()):
                yield registry.client.get_run(version.evaluated_in).info.experiment_id
