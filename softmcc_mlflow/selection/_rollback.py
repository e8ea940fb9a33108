"""Giving the alias back to the champion before."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from .. import tracking
from ..tracking import fmt
from . import _versions as versions
from ._decisions import Decision, carry_out, finish_interrupted


def rollback_champion(
    model_name: str, *, alias: str = "champion", dry_run: bool = False
) -> Decision:
    """Move the alias back to the champion's predecessor, once that is proven to load.

    The version that loses the alias is marked, so that the next nightly
    :func:`promote_champion` does not undo the rollback.
    """
    from mlflow.exceptions import MlflowException

    versions.check_names(model_name, alias)
    with tracking.connect(f"roll back {model_name!r}") as client:
        champion = versions.champion_version(client, model_name, alias)
        now = int(champion.version)
        run = client.get_run(champion.run_id) if champion.run_id else None
        experiment_id = run.info.experiment_id if run else tracking.experiment_id(client, "0")
        plan = Decision("refused", "", model_name, alias, None, now, now, None, dry_run)
        if not dry_run:
            finish_interrupted(client, experiment_id, plan)
        before = versions.json_tag(champion, versions.predecessor_tag(alias))
        try:
            if before is None:
                raise versions.Refusal(
                    f"Version {now} has no recorded predecessor, so there is nothing to go back to."
                )
            try:
                target = client.get_model_version(model_name, str(before))
            except MlflowException as error:
                if not tracking.is_absent(error):
                    raise
                raise versions.Refusal(
                    f"The predecessor, version {before}, was deleted. Promote another candidate."
                ) from None
            versions.load(versions.version_uri(target))
        except versions.Refusal as refusal:
            return carry_out(client, experiment_id, replace(plan, reason=str(refusal)))

        def restore(about_to_move: Callable[[int], None]) -> None:
            client.set_model_version_tag(
                model_name, str(now), versions.rolled_back_tag(alias), "true"
            )
            about_to_move(int(before))
            versions.move_alias(client, alias, target, now)

        plan = replace(
            plan,
            outcome="rolled_back",
            candidate=target.tags.get(fmt.CANDIDATE),
            reason=f"Version {now} gives the alias back to its predecessor, version {before}.",
        )
        return carry_out(client, experiment_id, plan, restore)
