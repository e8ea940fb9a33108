"""Registered versions, the tags that they carry, and the alias."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from .. import models, tracking
from .._errors import InputError
from ..gate import VerdictFields
from ..operating_point import ThresholdRule
from ..tracking import fmt
from . import _registry as registry

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

THRESHOLD = "softmcc.threshold"
POS_LABEL = "softmcc.pos_label"
NEG_LABEL = "softmcc.neg_label"
OUTPUT_COLUMN = "softmcc.output_column"
SELECTOR = "softmcc.selector"
SCORES = "softmcc.scores"
EVIDENCE = "softmcc.evidence"
RUNS = "softmcc.runs"
# The run with the model's held-out predictions, which need not be the one that logged the model.
EVALUATED_IN = "softmcc.evaluated_in"
DECIDE = "softmcc.decide"
FORECAST = "softmcc.forecast"
_IDENTIFYING = (
    THRESHOLD,
    POS_LABEL,
    NEG_LABEL,
    OUTPUT_COLUMN,
    RUNS,
    DECIDE,
    fmt.CANDIDATE,
    fmt.SETTING,
)
_OF_AN_ALIAS = ("softmcc.predecessor.", f"{EVIDENCE}.", "softmcc.outcome.")


def of_the_model(version: ModelVersion) -> dict[str, str]:
    """This package's tags, less those that belong to an alias."""
    aside = (*_OF_AN_ALIAS, rolled_back_tag(""))
    ours = (key for key in version.tags if key.startswith("softmcc.") and not key.startswith(aside))
    return {key: version.tags[key] for key in ours}


def rule_of(version: ModelVersion) -> ThresholdRule | None:
    return ThresholdRule.parse(version.tags[DECIDE]) if DECIDE in version.tags else None


def run_id_of(version: ModelVersion) -> str | None:
    """The run that holds its model's held-out predictions."""
    return version.tags.get(EVALUATED_IN) or version.run_id or None


def is_final(version: ModelVersion) -> bool:
    return fmt.FINAL_OF in version.tags


def outcome_tag(alias: str) -> str:
    return f"softmcc.outcome.{alias}"


def evidence_tag(alias: str) -> str:
    return f"{EVIDENCE}.{alias}"


def evidence(version: ModelVersion, alias: str) -> VerdictFields:
    """The verdict that gave this version this alias, else the one that it was registered on."""
    found = json_tag(version, evidence_tag(alias)) or json_tag(version, EVIDENCE) or {}
    return cast(VerdictFields, found)


def predecessor_tag(alias: str) -> str:
    return f"softmcc.predecessor.{alias}"


def rolled_back_tag(alias: str) -> str:
    return f"softmcc.rolled_back.{alias}"


class Refusal(Exception):
    """The alias must stay where it is, for a reason that needs someone's attention."""


def check_ready_to_promote(model_name: str, alias: str) -> None:
    """Before any work that ends in a promotion."""
    registry.check_names(model_name, alias)
    models.check_loading_is_allowed()
    with tracking.connect("reach the registry", registry_only=True):
        pass


def champion_version(client: MlflowClient, model_name: str, alias: str) -> ModelVersion:
    version = registry.aliased(client, model_name, alias)
    if version is None:
        raise InputError(
            f"{model_name!r} has no version with the alias {alias!r} at "
            f"{tracking.registry_name()}. Check the name, or promote a champion first."
        )
    return version


def number(version: ModelVersion | None) -> int | None:
    """MLflow gives an int on a direct database and text over HTTP."""
    return None if version is None else int(version.version)


def version_uri(version: ModelVersion) -> str:
    return f"models:/{version.name}/{version.version}"


def json_tag(version: ModelVersion, tag: str) -> Any:
    return json.loads(version.tags.get(tag, "null"))


def model_of(version: ModelVersion) -> str | None:
    """The id or URI of its model, where that is known."""
    return version.tags.get(fmt.MODEL) or models.in_source(version)


def holds(version: ModelVersion, model: str | None) -> bool:
    return model is not None and model in (model_of(version), version_uri(version))


def register(
    client: MlflowClient,
    model_name: str,
    model: str,
    run_id: str,
    tags: Mapping[str, str],
    description: str,
    also_alike: Sequence[str] = (),
) -> ModelVersion:
    """The one version that holds this model and decides as the tags say, made if need be.

    A version never changes how it decides, since any alias may point at it. Only tags that it
    lacks, and those of the alias being promoted, are written to it.
    """

    def fitting() -> list[ModelVersion]:
        return [
            version
            for version in registry.all_versions(client, model_name)
            if holds(version, model)
            and (
                THRESHOLD not in version.tags
                or all(
                    version.tags.get(key) == tags.get(key) for key in (*_IDENTIFYING, *also_alike)
                )
            )
        ]

    made = None
    if not fitting():
        source, model_id = models.uri_of(client, model), fmt.logged_model_id(model)
        # A server takes a run's artifacts as a source only from that run.
        owner = model.split("/")[1] if model.startswith("runs:/") else run_id
        made = registry.create_version(
            client, model_name, source, model_id, owner, tags, description
        )
    first = fitting()[0]
    if made is not None and number(made) != number(first):
        client.delete_model_version(model_name, str(made.version))  # a rival call was first
    complete(client, first, tags)
    if not first.description:
        client.update_model_version(model_name, str(first.version), description)
    return registry.get_version(client, model_name, first.version)


def complete(client: MlflowClient, version: ModelVersion, tags: Mapping[str, str]) -> None:
    # The threshold comes last: it marks a version that was registered by hand as whole.
    for key in sorted(tags, key=lambda key: key == THRESHOLD):
        if version.tags.get(key) != tags[key] and (
            key.startswith(_OF_AN_ALIAS) or key not in version.tags or THRESHOLD not in version.tags
        ):
            registry.set_version_tag(client, version, key, tags[key])


def fitted_into_a_tag(record: Mapping[str, Any]) -> str:
    """As JSON, with as much of its ``reason`` as a tag has room for."""
    reason = record.get("reason", "")
    text = json.dumps(record, ensure_ascii=False)
    while len(text) > fmt.LONGEST_TAG and reason:
        reason = reason[: len(reason) * 9 // 10]
        text = json.dumps({**record, "reason": f"{reason}…"}, ensure_ascii=False)
    return text


def load(uri: str) -> Any:
    """The pyfunc model, or a refusal that says why it does not load."""
    try:
        return models.load(uri)
    except models.LoadError as error:
        raise Refusal(str(error)) from None


def move_alias(
    client: MlflowClient, alias: str, version: ModelVersion, expected: int | None
) -> None:
    """MLflow has no compare-and-swap: a rival can still write between the read and the write."""
    now = number(registry.aliased(client, version.name, alias))
    if now not in (expected, number(version)):
        raise Refusal(
            f"The alias {alias!r} moved from version {expected} to {now} meanwhile, and was left "
            "there. Run again to judge against the new champion."
        )
    registry.set_alias(client, alias, version)
