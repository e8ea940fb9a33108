"""Decisions, and the record that each one leaves on the server."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from .. import tracking
from .._errors import InputError, SoftMCCError
from ..gate import Verdict
from ..tracking import fmt
from . import _versions as versions

if TYPE_CHECKING:
    from mlflow import MlflowClient

Outcome = Literal["promoted", "declined", "refused", "rolled_back"]
_DECISION = "softmcc.decision"
_SUBJECT = "softmcc.decision_on"
_HISTORY = ["time", "outcome", "candidate", "version", "previous_version", "reason", "run_id"]


@dataclass(frozen=True)
class Decision:
    """What became of the alias.

    Attributes
    ----------
    outcome : {"promoted", "declined", "refused", "rolled_back"}
        "declined" means that the incumbent was not beaten; "refused", that no fair or safe
        decision was possible, which needs someone's attention.
    reason : str
    candidate : str or None
        The candidate that was promoted, or the best one that was not.
    version, previous_version : int or None
        The version that the alias points at after and before.
    verdict : Verdict or None
        The gate's evidence.
    dry_run : bool
        Nothing was changed; ``outcome`` is what would have happened.
    run_id : str or None
        The run that records this decision.
    """

    outcome: Outcome
    reason: str
    model_name: str
    alias: str
    candidate: str | None = None
    version: int | None = None
    previous_version: int | None = None
    verdict: Verdict | None = None
    dry_run: bool = False
    run_id: str | None = None

    @property
    def promoted(self) -> bool:
        """Whether a new champion took the alias. Never true of a dry run."""
        return self.outcome == "promoted" and not self.dry_run

    def to_dict(self) -> dict[str, Any]:
        return {"promoted": self.promoted, **dataclasses.asdict(self)}


def _subject(model_name: str, alias: str) -> str:
    return fmt.short_hash(model_name, alias)


def carry_out(
    client: MlflowClient,
    experiment_id: str,
    plan: Decision,
    act: Callable[[Callable[[int], None]], None] | None = None,
) -> Decision:
    """Record a decision, and let ``act`` change the registry while the record is open.

    ``act`` reports the version that it is about to give the alias. The record names that version
    before the alias moves, so ``finish_interrupted`` can tell how far a killed call came.
    """
    if plan.dry_run:
        return plan
    tags = tracking.role_tags("decision") | {_SUBJECT: _subject(plan.model_name, plan.alias)}
    name = f"{plan.model_name}@{plan.alias}"
    with tracking.new_run(client, experiment_id, name, tags | _tags(plan)) as run:
        decision = replace(plan, run_id=run.info.run_id)

        def about_to_move(version: int) -> None:
            nonlocal decision
            decision = replace(decision, version=version)
            tracking.log_batch(client, run.info.run_id, tags=_tags(decision))

        try:
            if act is not None:
                act(about_to_move)
        except versions.Refusal as refusal:
            now = versions.number(versions.aliased(client, plan.model_name, plan.alias))
            decision = replace(decision, outcome="refused", reason=str(refusal), version=now)
            tracking.log_batch(client, run.info.run_id, tags=_tags(decision))
    return decision


def record_error(
    client: MlflowClient, experiment_id: str, blank: Decision, error: SoftMCCError
) -> None:
    """Bad input raises, and is a refusal all the same."""
    carry_out(client, experiment_id, replace(blank, outcome="refused", reason=str(error)))


def _tags(decision: Decision) -> dict[str, str]:
    record: dict[str, Any] = decision.to_dict() | {"reason": decision.reason[:2000]}
    if decision.verdict:
        del record["verdict"]["reason"]
    return {_DECISION: json.dumps(record, ensure_ascii=False), "softmcc.outcome": decision.outcome}


def _records(client: MlflowClient, experiment_id: str, model_name: str, alias: str) -> list[Any]:
    wanted = f"tags.`{_SUBJECT}` = '{_subject(model_name, alias)}'"
    return list(tracking.all_runs(client, experiment_id, wanted))


def finish_interrupted(client: MlflowClient, experiment_id: str, now: Decision) -> None:
    """Close the record of a call that was killed after it had moved the alias."""
    for run in _records(client, experiment_id, now.model_name, now.alias):
        record = json.loads(run.data.tags[_DECISION])
        moved = record["version"] == now.version != record["previous_version"]
        if run.info.status != "FINISHED" and moved and record["outcome"] != "refused":
            tracking.end_run(client, run.info.run_id)


def champion_history(model_name: str, *, alias: str = "champion") -> pd.DataFrame:
    """Every recorded decision on an alias, oldest first, from all experiments.

    Returns
    -------
    DataFrame
        ``time``, ``outcome``, ``candidate``, ``version``, ``previous_version``, ``reason`` and
        ``run_id``. A call that never finished has the outcome "interrupted".
    """
    versions.check_names(model_name, alias)
    rows, token = [], None
    with tracking.connect("read the champion's history") as client:
        while True:
            page = client.search_experiments(page_token=token)
            for experiment in page:
                for run in _records(client, experiment.experiment_id, model_name, alias):
                    fmt.check_version(run.data.tags, f"Run {run.info.run_id}")
                    row = json.loads(run.data.tags[_DECISION])
                    if run.info.status != "FINISHED":
                        row["outcome"] = "interrupted"
                    rows.append(row | {"time": run.info.start_time, "run_id": run.info.run_id})
            if not (token := page.token):
                break
        if not rows and versions.aliased(client, model_name, alias) is None:
            raise InputError(
                f"No decision on {model_name!r} with the alias {alias!r} is recorded at "
                f"{tracking.store_name()}. Check the name, or promote a champion first."
            )
    history = pd.DataFrame(rows, columns=_HISTORY).sort_values("time", ignore_index=True)
    history["time"] = pd.to_datetime(history["time"], unit="ms", utc=True)
    return history.astype({"version": "Int64", "previous_version": "Int64"})
