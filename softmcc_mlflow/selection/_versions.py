"""Registered versions, the tags that they carry, and the alias."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .. import models, tracking
from .._errors import InputError
from ..tracking import fmt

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


def predecessor_tag(alias: str) -> str:
    return f"softmcc.predecessor.{alias}"


def rolled_back_tag(alias: str) -> str:
    return f"softmcc.rolled_back.{alias}"


class Refusal(Exception):
    """The alias must stay where it is, for a reason that needs someone's attention."""


def check_names(model_name: str, alias: str) -> None:
    """Refuse now what the registry would refuse only after a version had been made."""
    tracking.check_name("model_name", model_name)
    if re.search(r"[/:@?#%]", model_name) or model_name != model_name.strip():
        raise InputError(
            f"model_name {model_name!r} cannot stand in a models:/ URI. "
            "Leave out / : @ ? # % and spaces at the ends."
        )
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,200}", alias) or re.fullmatch(r"(?i)latest|v\d+", alias):
        raise InputError(
            f"alias {alias!r} is not allowed. Use letters, digits, _ and -; "
            "MLflow reserves 'latest' and 'v1', 'v2' and so on."
        )


def aliased(client: MlflowClient, model_name: str, alias: str) -> ModelVersion | None:
    """The version that the alias points at now."""
    from mlflow.exceptions import MlflowException

    try:
        number = client.get_registered_model(model_name).aliases.get(alias)
    except MlflowException as error:
        if tracking.is_absent(error):
            return None
        raise
    if number is None:
        return None
    version = client.get_model_version(model_name, str(number))
    fmt.check_version(version.tags, f"Version {number} of {model_name!r}")
    return version


def champion_version(client: MlflowClient, model_name: str, alias: str) -> ModelVersion:
    version = aliased(client, model_name, alias)
    if version is None:
        raise InputError(
            f"{model_name!r} has no version with the alias {alias!r} at {tracking.store_name()}. "
            "Check the name, or promote a champion first."
        )
    return version


def number(version: ModelVersion | None) -> int | None:
    """MLflow gives an int on a direct database and text over HTTP."""
    return None if version is None else int(version.version)


def version_uri(version: ModelVersion) -> str:
    return f"models:/{version.name}/{version.version}"


def json_tag(version: ModelVersion, tag: str) -> Any:
    return json.loads(version.tags.get(tag, "null"))


def registered(client: MlflowClient, model_name: str, model_id: str) -> list[ModelVersion]:
    """The versions that hold a logged model, oldest first."""
    if not re.fullmatch(r"[\w-]+", model_id):
        raise InputError(f"{model_id!r} is not the id of a logged model.")
    found = client.search_model_versions(f"source_path = 'models:/{model_id}'")
    return sorted((v for v in found if v.name == model_name), key=lambda v: int(v.version))


def register(
    client: MlflowClient, model_name: str, model_id: str, run_id: str, tags: Mapping[str, str]
) -> ModelVersion:
    """One version for one model, however often and from however many processes it is asked."""
    from mlflow.exceptions import MlflowException

    made = None
    if not registered(client, model_name, model_id):
        try:
            client.create_registered_model(model_name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        made = client.create_model_version(
            model_name, f"models:/{model_id}", run_id, dict(tags), model_id=model_id
        )
    first = registered(client, model_name, model_id)[0]
    if made is not None and number(made) != number(first):
        client.delete_model_version(model_name, str(made.version))  # a rival call was first
    for key, value in tags.items():
        if first.tags.get(key) != value:
            client.set_model_version_tag(model_name, str(first.version), key, value)
    return client.get_model_version(model_name, str(first.version))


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
    now = number(aliased(client, version.name, alias))
    if now not in (expected, number(version)):
        raise Refusal(
            f"The alias {alias!r} moved from version {expected} to {now} meanwhile, and was left "
            "there. Run again to judge against the new champion."
        )
    client.set_registered_model_alias(version.name, alias, str(version.version))
