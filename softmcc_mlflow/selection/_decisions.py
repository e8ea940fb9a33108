"""Decisions, and the record that each one leaves on the server."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from .. import tracking
from .._errors import SoftMCCError
from ..gate import Look, Verdict, VerdictFields, look_of
from ..tracking import fmt
from . import _registry as registry
from . import _versions as versions
from ._forecast import Forecast
from ._ledger import HAS_LOOK, read_look, write_look

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

Outcome = Literal["promoted", "declined", "refused", "rolled_back", "refreshed", "rule_changed"]
_DECISION = "softmcc.decision"
_SUBJECT = "softmcc.decision_on"


@dataclass(frozen=True)
class Decision:
    """What became of the alias.

    Attributes
    ----------
    outcome : {"promoted", "declined", "refused", "rolled_back", "refreshed", "rule_changed"}
        "declined" means that the incumbent was not beaten; "refused", that no fair or safe
        decision was possible, which needs someone's attention. "refreshed" is the incumbent's own
        recipe on more data, and "rule_changed" the same model at another threshold.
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
        The run that records this decision. A rollback that could write to no experiment has none.
    decide, threshold, forecast : optional
        The operating point of the version that got the alias.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> decision = sm.promote_champion("claims", "detector")
    >>> decision.outcome, decision.version
    ('declined', 2)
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
    decide: str | None = None
    threshold: float | None = None
    forecast: Forecast | None = None

    @property
    def promoted(self) -> bool:
        """Whether a new model took the alias, by a win or a refresh. Never true of a dry run.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> decision = sm.promote_champion("claims", "new-detector", dry_run=True)
        >>> decision.outcome, decision.promoted
        ('promoted', False)
        """
        return self.outcome in ("promoted", "refreshed") and not self.dry_run

    def to_dict(self) -> dict[str, Any]:
        """The attributes, fit for JSON.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> sm.rollback_champion("detector", dry_run=True).to_dict()["outcome"]
        'rolled_back'
        """
        return {"promoted": self.promoted, **dataclasses.asdict(self)}


class Record(TypedDict):
    """What is read back of a stored decision."""

    outcome: Outcome
    reason: str
    candidate: str | None
    version: int | None
    previous_version: int | None
    verdict: VerdictFields | None


# It is given a function to call with the version that is about to get the alias.
Act = Callable[[Callable[[int], Decision]], None]


def _subject(model_name: str, alias: str) -> str:
    return fmt.short_hash(model_name, alias)


def carry_out(
    client: MlflowClient,
    experiment_id: str | None,
    plan: Decision,
    act: Act | None = None,
) -> Decision:
    """Record a decision, and let ``act`` change the registry while the record is open.

    ``act`` reports the version that it is about to give the alias. The record names that version
    before the alias moves, so ``finish_interrupted`` can tell how far a killed call came.
    """
    if plan.dry_run:
        return plan
    tags = tracking.role_tags("decision") | {_SUBJECT: _subject(plan.model_name, plan.alias)}
    name, decision = f"{plan.model_name}@{plan.alias}", plan

    def amend(**changes: Any) -> Decision:
        nonlocal decision
        decision = replace(decision, **changes)
        if decision.run_id is not None:
            tracking.log_batch(client, decision.run_id, tags=_tags(decision))
        return decision

    with ExitStack() as stack:
        if experiment_id is not None:
            record = tracking.new_run(client, experiment_id, name, tags | _tags(plan))
            run = stack.enter_context(record)
            decision = replace(plan, run_id=run.info.run_id)
            if (look := look_of(plan.verdict)) is not None and look.terms:
                write_look(client, run, look)
        try:
            if act is not None:
                act(lambda version: amend(version=version))
        except versions.Refusal as refusal:
            now = versions.number(registry.aliased(client, plan.model_name, plan.alias))
            amend(outcome="refused", reason=str(refusal), version=now)
    return decision


def record_error(
    client: MlflowClient, experiment_id: str, blank: Decision, error: SoftMCCError
) -> None:
    """Bad input raises, and is a refusal all the same."""
    carry_out(client, experiment_id, replace(blank, outcome="refused", reason=str(error)))


def _tags(decision: Decision) -> dict[str, str]:
    record = decision.to_dict()
    if decision.verdict:
        del record["verdict"]["reason"]
    return {_DECISION: versions.fitted_into_a_tag(record), "softmcc.outcome": decision.outcome}


def records(
    client: MlflowClient, experiment_id: str | list[str], model_name: str, alias: str
) -> Iterator[tuple[Run, Record]]:
    """Each decision run of an experiment, deleted or not, with what it says."""
    wanted = f"tags.`{_SUBJECT}` = '{_subject(model_name, alias)}'"
    for run in tracking.all_runs(client, experiment_id, wanted, deleted_too=True):
        fmt.check_version(run.data.tags, f"Run {run.info.run_id}")
        yield run, json.loads(run.data.tags[_DECISION])


def finish_interrupted(client: MlflowClient, experiment_id: str, now: Decision) -> None:
    """Close the record of a call that was killed after it had moved the alias."""
    for run, record in list(records(client, experiment_id, now.model_name, now.alias)):
        moved = record["version"] == now.version != record["previous_version"]
        is_open = run.info.status != "FINISHED" and run.info.lifecycle_stage == "active"
        if is_open and moved and record["outcome"] != "refused":
            tracking.end_run(client, run.info.run_id)


def all_records(client: MlflowClient, model_name: str, alias: str) -> list[tuple[Run, Record]]:
    """From all experiments, deleted or not, oldest first."""
    from mlflow.entities import ViewType

    found, token = list[tuple["Run", Record]](), None
    while True:
        page = client.search_experiments(ViewType.ALL, 100, page_token=token)
        ids = [experiment.experiment_id for experiment in page]
        found += records(client, ids, model_name, alias) if ids else []
        if not (token := page.token):
            return sorted(found, key=lambda pair: pair[0].info.start_time)


def looks_of_this_reign(client: MlflowClient, now: Decision) -> list[Look]:
    """A reign begins with a win or a rollback, and goes on through a refresh or a new rule."""
    version, runs = now.version, []
    for run, record in reversed(all_records(client, now.model_name, now.alias)):
        before, after = record["previous_version"], record["version"]
        if after == version != before and record["outcome"] in ("refreshed", "rule_changed"):
            version = before
        elif before != version:
            break
        elif after != version and run.info.status == "FINISHED":
            break  # the alias went on from this version, and has since come back to it
        runs += [run] if HAS_LOOK in run.data.tags else []
    return [read_look(run) for run in reversed(runs)]
