"""The calls to a model registry, in the forms that every kind of registry takes.

Unity Catalog refuses dots in a tag's key and finds versions without their tags. The Databricks
workspace registry has no aliases, so there a tag of the registered model stands in for one.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from .. import tracking
from .._errors import InputError
from ..tracking import fmt

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

_ALIAS = "softmcc.alias."


def is_unity_catalog() -> bool:
    return tracking.registry_name().startswith("databricks-uc")


def _has_aliases() -> bool:
    return is_unity_catalog() or not tracking.registry_name().startswith("databricks")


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
    if tracking.registry_name().startswith("uc:"):
        raise InputError(
            "MLflow's client sets no tags or aliases on open-source Unity Catalog, and a champion "
            "needs both. Point MLFLOW_REGISTRY_URI at another registry."
        )
    if is_unity_catalog() and not re.fullmatch(r"[^.\s]+(\.[^.\s]+){2}", model_name):
        raise InputError(
            f"Unity Catalog needs a name like catalog.schema.model, not {model_name!r}."
        )
    if is_unity_catalog() and not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", alias):
        raise InputError(
            f"On Unity Catalog, write the alias {alias!r} in lower case, with single underscores."
        )


def _stored(key: str) -> str:
    return key.replace(".", "__") if is_unity_catalog() else key


def _as_written(tags: Mapping[str, str]) -> dict[str, str]:
    return {
        key.replace("__", ".") if key.startswith("softmcc__") else key: value
        for key, value in tags.items()
    }


def _readable(version: ModelVersion) -> ModelVersion:
    tags = _as_written(version.tags)
    version.tags.clear()
    version.tags.update(tags)
    return version


def get_version(client: MlflowClient, model_name: str, number: int | str) -> ModelVersion:
    return _readable(client.get_model_version(model_name, str(number)))


def numbered(client: MlflowClient, model_name: str, number: int | str) -> ModelVersion | None:
    """None if it was deleted."""
    return tracking.unless_absent(lambda: get_version(client, model_name, number))


def all_versions(client: MlflowClient, model_name: str) -> list[ModelVersion]:
    """Oldest first."""
    # A name with quotes or a backslash cannot stand in a filter.
    wanted = "" if re.search(r"['\"\\`]", model_name) else f"name = '{model_name}'"
    spellings = {model_name, model_name.lower() if is_unity_catalog() else model_name}
    found, token = [], None
    if tracking.unless_absent(client.get_registered_model, model_name) is None:
        return []
    while True:
        page = client.search_model_versions(wanted, page_token=token)
        found += [
            _readable(own)
            if isinstance(own.tags, dict)
            else numbered(client, own.name, own.version)
            for own in page
            if own.name in spellings
        ]
        if not (token := page.token):
            return sorted(filter(None, found), key=lambda version: int(version.version))


def create_version(
    client: MlflowClient,
    model_name: str,
    source: str,
    model_id: str | None,
    run_id: str | None,
    tags: Mapping[str, str],
    description: str,
) -> ModelVersion:
    from mlflow.exceptions import MlflowException

    if model_id and _is_unknown_to_registry(model_id):
        source, model_id = _address_in_object_store(client, model_id), None
    try:
        client.create_registered_model(model_name)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
            raise
    stored = {_stored(key): value for key, value in tags.items()}
    return client.create_model_version(
        model_name, source, run_id, tags=stored, description=description, model_id=model_id
    )


def _is_unknown_to_registry(model_id: str) -> bool:
    """Asked first, since an older server answers such a version with 500, which clients retry."""
    import mlflow

    registry = tracking.registry_name().rstrip("/")
    if not registry.startswith("http") or registry == tracking.store_name().rstrip("/"):
        return False
    there = mlflow.MlflowClient(tracking_uri=mlflow.get_registry_uri())
    return tracking.unless_absent(there.get_logged_model, model_id) is None


def _address_in_object_store(client: MlflowClient, model_id: str) -> str:
    location: str = client.get_logged_model(model_id).artifact_location
    if not re.match(r"(?!file:|mlflow-artifacts:)[a-z][\w+-]+:", location):
        raise tracking.StoreError(
            f"The registry at {tracking.registry_name()} does not know the model. A registry "
            "server of its own can only reach models in an object store such as S3. Keep the "
            "artifacts there, or use a database or the tracking server as the registry."
        )
    return location


def set_version_tag(client: MlflowClient, version: ModelVersion, key: str, value: str) -> None:
    client.set_model_version_tag(version.name, str(version.version), _stored(key), value)


def delete_version_tag(client: MlflowClient, version: ModelVersion, key: str) -> None:
    client.delete_model_version_tag(version.name, str(version.version), _stored(key))


def model_tags(client: MlflowClient, model_name: str) -> dict[str, str]:
    model = tracking.unless_absent(client.get_registered_model, model_name)
    return {} if model is None else _as_written(model.tags)


def set_model_tag(client: MlflowClient, model_name: str, key: str, value: str) -> None:
    client.set_registered_model_tag(model_name, _stored(key), value)


def aliased(client: MlflowClient, model_name: str, alias: str) -> ModelVersion | None:
    """The version that the alias points at now."""
    model = tracking.unless_absent(client.get_registered_model, model_name)
    if model is None:
        return None
    number = model.aliases.get(alias) if _has_aliases() else model.tags.get(_ALIAS + alias)
    version = None if number is None else numbered(client, model_name, number)
    if version is not None:
        fmt.check_version(version.tags, f"Version {number} of {model_name!r}")
    return version


def set_alias(client: MlflowClient, alias: str, version: ModelVersion) -> None:
    if _has_aliases():
        client.set_registered_model_alias(version.name, alias, str(version.version))
    else:
        set_model_tag(client, version.name, _ALIAS + alias, str(version.version))
