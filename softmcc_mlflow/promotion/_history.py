"""Every decision on an alias: from its records and, where those are gone, from the registry."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from .. import tracking
from .._errors import InputError
from ..registry import DecisionLog, Registry, open_registry, rollback_records
from ._messages import reason


class _Row(NamedTuple):
    time: int | None
    outcome: str
    candidate: str | None
    version: int | None
    previous_version: int | None
    reason: str
    run_id: str | None = None
    evidence: float | None = None
    held_version: int | None = None


def champion_history(model_name: str, *, alias: str = "champion") -> pd.DataFrame:
    """Every recorded decision on an alias, oldest first, from all experiments, deleted or not.

    Where a record is gone for good, the registry still gives the rollbacks and the promotions
    that led to the present champion.

    Returns
    -------
    DataFrame
        ``time``, ``outcome``, ``candidate``, ``version``, ``previous_version``, ``reason``,
        ``run_id``; under the policy "sequential", the best challenger's ``evidence`` so far; and
        the ``held_version`` of a decision that waits or waited for approval.
        A call that never finished has the outcome "interrupted".

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> sm.champion_history("detector")[["outcome", "candidate", "version"]]
        outcome candidate  version
    0  promoted     stump        1
    1  promoted    logreg        2
    """
    doing = "read the champion's history"
    with open_registry(model_name, alias, doing) as registry, tracking.connect(doing):
        rows, now = list(_from_the_records(registry)), registry.aliased_number()
        rows += list(_from_the_registry(registry, now, rows))
    if not rows and now is None:
        raise InputError(
            f"No decision on {model_name!r} with the alias {alias!r} is recorded at "
            f"{tracking.store_name()}. Check the name, or promote a champion first."
        )
    history = pd.DataFrame(rows, columns=_Row._fields).sort_values("time", ignore_index=True)
    history["time"] = pd.to_datetime(history["time"], unit="ms", utc=True)
    return history.astype(
        dict.fromkeys(("version", "previous_version", "held_version"), "Int64")
        | {"evidence": float}
    )


def _from_the_records(registry: Registry) -> Iterator[_Row]:
    for run, said in DecisionLog(registry).records(None):
        yield _Row(
            run.info.start_time,
            said["outcome"] if run.info.status == "FINISHED" else "interrupted",
            said["candidate"],
            said["version"],
            said["previous_version"],
            said["reason"],
            run.info.run_id,
            said["verdict"].get("e_value") if said["verdict"] else None,
            said.get("held_version"),
        )


def _from_the_registry(registry: Registry, now: int | None, known: list[_Row]) -> Iterator[_Row]:
    """The rollbacks, and the promotions behind them and the champion, that have no record."""
    rollbacks, alias = rollback_records(registry), registry.alias
    for back in rollbacks:
        if back.restored is not None and all(row.run_id != back.record for row in known):
            outcome = "interrupted" if back.version == now and not back.lifted else "rolled_back"
            words = str(reason("rolled_back", version=back.version, restored=back.restored))
            yield _Row(back.time, outcome, back.candidate, back.restored, back.version, words)
    by_number = {version.number: version for version in registry.versions()}
    recorded = {
        r.version for r in known if r.version != r.previous_version and r.outcome != "rolled_back"
    }
    to_visit = [now, *(back.version for back in rollbacks)]
    while to_visit:
        version = by_number.pop(to_visit.pop() or 0, None)
        if version is not None and (how := version.outcome(alias)):
            to_visit.append(before := version.predecessor(alias))
            if version.number not in recorded:
                words = version.evidence(alias).get("reason", "")
                yield _Row(version.created, how, version.candidate, version.number, before, words)
