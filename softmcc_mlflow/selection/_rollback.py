"""Giving the alias back to the champion before. It is the emergency exit, and needs no run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from .. import tracking
from ..tracking import fmt
from . import _marks as marks
from . import _registry as registry
from . import _versions as versions
from ._decisions import Act, Decision, carry_out, finish_interrupted

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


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
    registry.check_names(model_name, alias)
    with tracking.connect(f"roll back {model_name!r}", registry_only=True) as client:
        champion = versions.champion_version(client, model_name, alias)
        now = int(champion.version)
        plan = Decision("refused", "", model_name, alias, None, now, now, None, dry_run)
        try:
            target = _predecessor(client, champion, alias)
        except versions.Refusal as refusal:
            return _on_record(client, [champion], replace(plan, reason=str(refusal)), None)

        def restore(about_to_move: Callable[[int], Decision]) -> None:
            marks.leave(client, alias, champion, target, about_to_move(int(target.version)).run_id)
            versions.move_alias(client, alias, target, now)

        plan = replace(
            plan,
            outcome="rolled_back",
            candidate=target.tags.get(fmt.CANDIDATE),
            reason=rollback_reason(now, int(target.version)),
        )
        return _on_record(client, [champion, target], plan, restore)


def rollback_reason(version: int, predecessor: int) -> str:
    return f"Version {version} gives the alias back to its predecessor, version {predecessor}."


def _predecessor(client: MlflowClient, champion: ModelVersion, alias: str) -> ModelVersion:
    before = versions.json_tag(champion, versions.predecessor_tag(alias))
    if before is None:
        raise versions.Refusal(
            f"Version {champion.version} has no recorded predecessor, so there is nothing to go "
            "back to."
        )
    target = registry.numbered(client, champion.name, before)
    if target is None:
        raise versions.Refusal(
            f"The predecessor, version {before}, was deleted. Promote another candidate."
        )
    versions.load(versions.version_uri(target))
    return target


def _on_record(
    client: MlflowClient, concerned: list[ModelVersion], plan: Decision, act: Act | None
) -> Decision:
    """With a record in the first of the versions' experiments that takes one, else without."""
    for experiment_id in () if plan.dry_run else _homes(client, concerned):
        try:
            finish_interrupted(client, experiment_id, plan)
            return carry_out(client, experiment_id, plan, act)
        except tracking.failures():
            now = versions.number(registry.aliased(client, plan.model_name, plan.alias))
            if now != plan.version:  # only the record's last write failed
                return replace(plan, version=now)
    return carry_out(client, None, plan, act)


def _homes(client: MlflowClient, concerned: list[ModelVersion]) -> Iterator[str]:
    for version in concerned if tracking.is_reachable() else ():
        home = None
        with suppress(*tracking.failures()):
            run_id = versions.run_id_of(version)
            home = client.get_run(run_id).info.experiment_id if run_id else None
        if home is not None:
            yield home
