"""Registered versions, the tags that they carry, and the alias."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .. import models, tracking
from .._errors import InputError
from ..metrics import Rule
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


def rule_of(version: ModelVersion) -> Rule | None:
    return Rule.parse(version.tags[DECIDE]) if DECIDE in version.tags else None


def is_final(version: ModelVersion) -> bool:
    return fmt.FINAL_OF in version.tags


def outcome_tag(alias: str) -> str:
    return f"softmcc.outcome.{alias}"


def evidence_tag(alias: str) -> str:
    return f"{EVIDENCE}.{alias}"


def evidence(version: ModelVersion, alias: str) -> dict[str, Any]:
    """The verdict that gave this version this alias, else the one that it was registered on."""
    return dict(json_tag(version, evidence_tag(alias)) or json_tag(version, EVIDENCE) or {})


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
    model = tracking.unless_absent(client.get_registered_model, model_name)
    number = None if model is None else model.aliases.get(alias)
    if number is None:
        return None
    version = client.get_model_version(model_name, str(number))
    fmt.check_version(version.tags, f"Version {number} of {model_name!r}")
    return version


def numbered(client: MlflowClient, model_name: str, version: int) -> ModelVersion | None:
    """None if it was deleted."""
    return tracking.unless_absent(client.get_model_version, model_name, str(version))


def champion_version(client: MlflowClient, model_name: str, alias: str) -> ModelVersion:
    version = aliased(client, model_name, alias)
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


def all_versions(client: MlflowClient, model_name: str) -> list[ModelVersion]:
    """Oldest first."""
    # A name with quotes or a backslash cannot stand in a filter.
    wanted = "" if re.search(r"['\"\\`]", model_name) else f"name = '{model_name}'"
    found, token = [], None
    while True:
        page = client.search_model_versions(wanted, page_token=token)
        found += [version for version in page if version.name == model_name]
        if not (token := page.token):
            return sorted(found, key=lambda version: int(version.version))


def model_id_of(version: ModelVersion) -> str | None:
    found = re.fullmatch(r"models:/(m-[\w-]+)", version.source or "")
    return found[1] if found else None


def register(
    client: MlflowClient,
    model_name: str,
    model_id: str,
    run_id: str,
    tags: Mapping[str, str],
    description: str,
    also_alike: Sequence[str] = (),
) -> ModelVersion:
    """The one version that holds this model and decides as the tags say, made if need be.

    A version never changes how it decides, since any alias may point at it. Only tags that it
    lacks, and those of the alias being promoted, are written to it.
    """
    from mlflow.exceptions import MlflowException

    def fitting() -> list[ModelVersion]:
        return [
            version
            for version in all_versions(client, model_name)
            if model_id_of(version) == model_id
            and (
                THRESHOLD not in version.tags
                or all(
                    version.tags.get(key) == tags.get(key) for key in (*_IDENTIFYING, *also_alike)
                )
            )
        ]

    made = None
    if not fitting():
        try:
            client.create_registered_model(model_name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        made = client.create_model_version(
            model_name,
            f"models:/{model_id}",
            run_id,
            dict(tags),
            description=description,
            model_id=model_id,
        )
    first = fitting()[0]
    if made is not None and number(made) != number(first):
        client.delete_model_version(model_name, str(made.version))  # a rival call was first
    # The threshold comes last: it marks a version that was registered by hand as whole.
    for key in sorted(tags, key=lambda key: key == THRESHOLD):
        if first.tags.get(key) != tags[key] and (
            key.startswith(_OF_AN_ALIAS) or key not in first.tags or THRESHOLD not in first.tags
        ):
            client.set_model_version_tag(model_name, str(first.version), key, tags[key])
    if not first.description:
        client.update_model_version(model_name, str(first.version), description)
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
