"""The registry's own memory of rollbacks, which outlives runs, experiments and versions."""

from __future__ import annotations

import dataclasses
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from .. import models, tracking
from ..tracking import fmt
from . import _registry as registry
from . import _versions as versions

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


@dataclass(frozen=True)
class Mark:
    """A version that lost an alias by rollback. Until that is lifted, it is not promoted again."""

    version: int
    run_id: str | None
    model_id: str | None
    recipe: str | None
    # The rest is unknown for a rollback that only tagged the version.
    time: int | None = None
    restored: int | None = None
    candidate: str | None = None
    record: str | None = None
    lifted: bool = False
    final_of: str | None = None

    @classmethod
    def of(cls, version: ModelVersion) -> Mark:
        model_id, recipe = versions.model_of(version), version.tags.get(fmt.FIT_HASH)
        number, final_of = int(version.version), version.tags.get(fmt.FINAL_OF)
        return cls(number, versions.run_id_of(version), model_id, recipe, final_of=final_of)

    def covers(
        self, client: MlflowClient, model_name: str, cells: Sequence[tracking.CandidateRun]
    ) -> bool:
        """Whether a candidate's runs hold the same model, or `compare`'s refit of it."""
        as_version = f"models:/{model_name}/{self.version}"
        for cell in cells:
            if cell.final_key == self.final_of:
                return True
            if self.recipe and cell.run.data.tags.get(fmt.FIT_HASH) == self.recipe:
                return True
            if self.model_id and cell.receipt and cell.receipt.model in (self.model_id, as_version):
                return True
            if cell.run_id == self.run_id:
                held = models.models_of(client, cell)
                if not self.model_id or not held or self.model_id in held:
                    return True
        return False


def _prefix(alias: str) -> str:
    return f"softmcc.rollback.{alias}."


def _write(client: MlflowClient, model_name: str, alias: str, mark: Mark) -> None:
    value = json.dumps(dataclasses.asdict(mark), ensure_ascii=False)
    registry.set_model_tag(client, model_name, f"{_prefix(alias)}{mark.time}", value)


def leave(
    client: MlflowClient, alias: str, loser: ModelVersion, target: ModelVersion, record: str | None
) -> None:
    mark = replace(
        Mark.of(loser),
        time=int(time.time() * 1000),
        restored=int(target.version),
        candidate=target.tags.get(fmt.CANDIDATE),
        record=record,
    )
    if mark.model_id == versions.model_of(target):  # only a change of rule is undone
        mark = replace(mark, run_id=None, model_id=None, recipe=None, final_of=None)
    _write(client, loser.name, alias, mark)
    registry.set_version_tag(client, loser, versions.rolled_back_tag(alias), "true")


def read(client: MlflowClient, model_name: str, alias: str) -> list[Mark]:
    """Lifted ones too."""
    tags = registry.model_tags(client, model_name)
    marks = [
        Mark(**json.loads(tags[key])) for key in sorted(tags) if key.startswith(_prefix(alias))
    ]
    standing = {mark.version for mark in marks if not mark.lifted}
    return marks + [
        Mark.of(version)
        for version in registry.all_versions(client, model_name)
        if versions.rolled_back_tag(alias) in version.tags and int(version.version) not in standing
    ]


def lift(client: MlflowClient, model_name: str, alias: str, mark: Mark) -> None:
    version, tag = (
        registry.numbered(client, model_name, mark.version),
        versions.rolled_back_tag(alias),
    )
    if version is not None and tag in version.tags:
        registry.delete_version_tag(client, version, tag)
    if mark.time is not None:
        _write(client, model_name, alias, replace(mark, lifted=True))
