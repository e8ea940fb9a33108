"""The registered model's record of rollbacks, which outlives runs, experiments and versions."""

from __future__ import annotations

import dataclasses
import json
import time
from dataclasses import dataclass, replace

from ..tracking import fmt
from ._registry import Registry
from ._version import ROLLED_BACK, Version


@dataclass(frozen=True)
class RollbackRecord:
    """A version that lost the alias by rollback. Its model is barred until this is ``lifted``."""

    version: int
    run_id: str | None
    model_id: str | None
    recipe: str | None  # the fit's hash
    # These are unknown for a rollback by release 0.1.0, which only tagged the version.
    time: int | None = None
    restored: int | None = None
    candidate: str | None = None  # of the restored version
    record: str | None = None  # the decision's run
    lifted: bool = False
    final_of: str | None = None

    @classmethod
    def of(cls, version: Version) -> RollbackRecord:
        fit_hash, final_of = version.tags.get(fmt.FIT_HASH), version.tags.get(fmt.FINAL_OF)
        return cls(version.number, version.evaluated_in, version.model, fit_hash, final_of=final_of)


def rollback_records(registry: Registry) -> list[RollbackRecord]:
    """All of the alias's, lifted or not."""
    tags = registry.tags()
    keys = [key for key in sorted(tags) if key.startswith(_prefix(registry))]
    records = [RollbackRecord(**json.loads(tags[key])) for key in keys]
    in_force = {record.version for record in records if not record.lifted}
    return records + [
        RollbackRecord.of(version)
        for version in registry.versions()
        if ROLLED_BACK + registry.alias in version.tags and version.number not in in_force
    ]


def record_rollback(
    registry: Registry, old: Version, restored: Version, run_id: str | None
) -> None:
    record = replace(
        RollbackRecord.of(old),
        time=int(time.time() * 1000),
        restored=restored.number,
        candidate=restored.candidate,
        record=run_id,
    )
    if old.model == restored.model:  # only a change of rule is undone, so no model is barred
        record = replace(record, run_id=None, model_id=None, recipe=None, final_of=None)
    _write(registry, record)
    registry.set_version_tag(old, ROLLED_BACK + registry.alias, "true")


def lift_rollback(registry: Registry, record: RollbackRecord) -> None:
    version, tag = registry.version(record.version), ROLLED_BACK + registry.alias
    if version is not None and tag in version.tags:
        registry.delete_version_tag(version, tag)
    if record.time is not None:
        _write(registry, replace(record, lifted=True))


def _prefix(registry: Registry) -> str:
    return f"softmcc.rollback.{registry.alias}."


def _write(registry: Registry, record: RollbackRecord) -> None:
    value = json.dumps(dataclasses.asdict(record), ensure_ascii=False)
    registry.set_tag(f"{_prefix(registry)}{record.time}", value)
