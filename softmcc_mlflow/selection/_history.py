"""Every decision on an alias: from its records and, where those are gone, from the registry."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .. import tracking
from .._errors import InputError
from ..tracking import fmt
from . import _marks as marks
from . import _registry as registry
from . import _versions as versions
from ._decisions import all_records
from ._rollback import rollback_reason

if TYPE_CHECKING:
    from mlflow import MlflowClient


class Row(NamedTuple):
    time: int | None
    outcome: str
    candidate: str | None
    version: int | None
    previous_version: int | None
    reason: str
    run_id: str | None = None
    evidence: float | None = None


def champion_history(model_name: str, *, alias: str = "champion") -> pd.DataFrame:
    """Every recorded decision on an alias, oldest first, from all experiments, deleted or not.

    Where a record is gone for good, the registry still gives the rollbacks and the promotions
    that led to the present champion.

    Returns
    -------
    DataFrame
        ``time``, ``outcome``, ``candidate``, ``version``, ``previous_version``, ``reason``,
        ``run_id`` and, under the policy "sequential", the best challenger's ``evidence`` so far.
        A call that never finished has the outcome "interrupted".

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> sm.champion_history("detector")[["outcome", "candidate", "version"]]
        outcome candidate  version
    0  promoted     stump        1
    1  promoted    logreg        2
    """
    registry.check_names(model_name, alias)
    with tracking.connect("read the champion's history") as client:
        rows = list(_recorded(client, model_name, alias))
        rows += _remembered(client, model_name, alias, rows)
        if not rows and registry.aliased(client, model_name, alias) is None:
            raise InputError(
                f"No decision on {model_name!r} with the alias {alias!r} is recorded at "
                f"{tracking.store_name()}. Check the name, or promote a champion first."
            )
    history = pd.DataFrame(rows, columns=Row._fields).sort_values("time", ignore_index=True)
    history["time"] = pd.to_datetime(history["time"], unit="ms", utc=True)
    return history.astype({"version": "Int64", "previous_version": "Int64", "evidence": float})


def _recorded(client: MlflowClient, model_name: str, alias: str) -> Iterator[Row]:
    for run, said in all_records(client, model_name, alias):
        yield Row(
            run.info.start_time,
            said["outcome"] if run.info.status == "FINISHED" else "interrupted",
            said["candidate"],
            said["version"],
            said["previous_version"],
            said["reason"],
            run.info.run_id,
            said["verdict"].get("e_value") if said["verdict"] else None,
        )


def _remembered(client: MlflowClient, model_name: str, alias: str, known: list[Row]) -> list[Row]:
    now = versions.number(registry.aliased(client, model_name, alias))
    rolled_back, rows = marks.read(client, model_name, alias), []
    for mark in rolled_back:
        if mark.restored is not None and all(row.run_id != mark.record for row in known):
            outcome = "interrupted" if mark.version == now and not mark.lifted else "rolled_back"
            reason = rollback_reason(mark.version, mark.restored)
            rows.append(
                Row(mark.time, outcome, mark.candidate, mark.restored, mark.version, reason)
            )
    by_number = {int(own.version): own for own in registry.all_versions(client, model_name)}
    recorded = {
        r.version for r in known if r.version != r.previous_version and r.outcome != "rolled_back"
    }
    held = [now, *(mark.version for mark in rolled_back)]
    while held:
        version = by_number.pop(held.pop() or 0, None)
        if version is not None and versions.predecessor_tag(alias) in version.tags:
            held.append(before := versions.json_tag(version, versions.predecessor_tag(alias)))
            if (number := int(version.version)) not in recorded:
                name, why = version.tags.get(fmt.CANDIDATE), versions.evidence(version, alias)
                when = version.creation_timestamp
                how = version.tags.get(versions.outcome_tag(alias), "promoted")
                rows.append(Row(when, how, name, number, before, why.get("reason", "")))
    return rows
