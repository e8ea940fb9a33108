"""Every call to a model registry, in the forms that every kind of registry takes.

Unity Catalog refuses dots in a tag's key and finds versions without their tags. The Databricks
workspace registry has no aliases, so there a tag of the registered model stands in for one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from .. import tracking
from .._errors import InputError, SoftMCCError
from ..tracking import fmt
from ._version import OF_AN_ALIAS, PREDECESSOR, THRESHOLD, Version

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

_ALIAS = "softmcc.alias."


class AliasMoved(SoftMCCError):
    """Someone else moved the alias while this call was deciding."""


@dataclass(frozen=True)
class Registry:
    """One registered model, which need not exist yet, and one of its aliases."""

    client: MlflowClient
    model_name: str
    alias: str = "champion"

    def aliased(self) -> Version | None:
        """The version that the alias points at now."""
        model = tracking.unless_absent(self.client.get_registered_model, self.model_name)
        if model is None:
            return None
        holders, key = (model.aliases, "") if _has_aliases() else (model.tags, _ALIAS)
        number = holders.get(key + self.alias)
        version = None if number is None else self.version(number)
        if version is not None:
            fmt.check_version(version.tags, f"Version {number} of {self.model_name!r}")
        return version

    def aliased_number(self) -> int | None:
        return version.number if (version := self.aliased()) else None

    @property
    def waiting(self) -> Registry:
        """The alias of a version that is held until a person approves it for this one."""
        return replace(self, alias=f"{self.alias}_waiting")

    def waiting_version(self) -> Version | None:
        version = self.waiting.aliased()
        is_held = version is not None and version.hold(self.alias)
        # An approval that was interrupted may have left both aliases on one version.
        return version if version and is_held and version.number != self.aliased_number() else None

    def champion(self) -> Version:
        """As ``aliased``, for work that cannot go on without one."""
        if (version := self.aliased()) is None:
            raise InputError(
                f"{self.model_name!r} has no version with the alias {self.alias!r} at "
                f"{tracking.registry_name()}. Check the name, or promote a champion first."
            )
        return version

    def version(self, number: int | str) -> Version | None:
        """None if it was deleted."""
        found = tracking.unless_absent(self.client.get_model_version, self.model_name, str(number))
        return None if found is None else _as_version(found)

    def versions(self) -> list[Version]:
        """Oldest first."""
        name = self.model_name
        if tracking.unless_absent(self.client.get_registered_model, name) is None:
            return []
        # A name with quotes or a backslash cannot stand in a filter.
        wanted = "" if re.search(r"['\"\\`]", name) else f"name = '{name}'"
        found = (
            _as_version(listed) if isinstance(listed.tags, dict) else self.version(listed.version)
            for listed in tracking.all_pages(partial(self.client.search_model_versions, wanted))
            if listed.name in (name, name.lower() if is_unity_catalog() else name)
        )
        return sorted(filter(None, found), key=lambda version: version.number)

    def register(
        self,
        source: str,
        run_id: str,
        tags: Mapping[str, str],
        description: str,
        *,
        same_predecessor: bool = False,
    ) -> Version:
        """The one version that holds the tags' model and decides as they say, made if need be.

        A version never changes how it decides, since any alias may point at it. With
        ``same_predecessor``, an existing one is reused only if it followed the same version.
        """
        also = [PREDECESSOR + self.alias] if same_predecessor else []

        def matching() -> list[Version]:
            return [version for version in self.versions() if version.is_like(tags, also)]

        if not (found := matching()):
            made = self._create_version(source, run_id, tags, description)
            found = matching()
            if made != found[0].number:  # a rival call was first
                self.client.delete_model_version(self.model_name, str(made))
        self.complete(found[0], tags)
        if not found[0].description:
            self.client.update_model_version(self.model_name, str(found[0].number), description)
        return found[0]

    def complete(self, version: Version, tags: Mapping[str, str]) -> None:
        """Write the tags that a version lacks, and those of an alias. The others stay."""
        is_by_hand = version.threshold is None
        # The threshold comes last, because it marks a version's tags as complete.
        for key in sorted(tags, key=lambda key: key == THRESHOLD):
            may_change = is_by_hand or key not in version.tags or key.startswith(OF_AN_ALIAS)
            may_change |= key == fmt.FINDINGS  # a column may have been accepted since
            if may_change and version.tags.get(key) != tags[key]:
                self.set_version_tag(version, key, tags[key])

    def move_alias(self, version: Version, expected: int | None) -> None:
        """MLflow has no compare-and-swap: a rival can still write between this read and write."""
        if (now := self.aliased_number()) not in (expected, version.number):
            raise AliasMoved(
                f"The alias {self.alias!r} moved from version {expected} to {now} meanwhile, and "
                "was left there. Run again to judge against the new champion."
            )
        if _has_aliases():
            self.client.set_registered_model_alias(self.model_name, self.alias, str(version.number))
        else:
            self.set_tag(_ALIAS + self.alias, str(version.number))

    def delete_alias(self) -> None:
        if _has_aliases():
            self.client.delete_registered_model_alias(self.model_name, self.alias)
        else:
            self.client.delete_registered_model_tag(self.model_name, _ALIAS + self.alias)

    def set_version_tag(self, version: Version, key: str, value: str) -> None:
        self.client.set_model_version_tag(self.model_name, str(version.number), _stored(key), value)

    def delete_version_tag(self, version: Version, key: str) -> None:
        self.client.delete_model_version_tag(self.model_name, str(version.number), _stored(key))

    def tags(self) -> dict[str, str]:
        """Those of the registered model itself."""
        model = tracking.unless_absent(self.client.get_registered_model, self.model_name)
        return {} if model is None else _as_written(model.tags)

    def set_tag(self, key: str, value: str) -> None:
        self.client.set_registered_model_tag(self.model_name, _stored(key), value)

    def _create_version(
        self, source: str, run_id: str, tags: Mapping[str, str], description: str
    ) -> int:
        from mlflow.exceptions import MlflowException

        model_id = fmt.logged_model_id(model := tags[fmt.MODEL])
        if model.startswith("runs:/"):  # a server takes a run's artifacts only from that run
            run_id = model.split("/")[1]
        if model_id and _is_unknown_to_registry(model_id):
            source, model_id = self._address_in_object_store(model_id), None
        try:
            self.client.create_registered_model(self.model_name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        stored = {_stored(key): value for key, value in tags.items()}
        made = self.client.create_model_version(
            self.model_name, source, run_id, stored, description=description, model_id=model_id
        )
        return int(made.version)

    def _address_in_object_store(self, model_id: str) -> str:
        location: str = self.client.get_logged_model(model_id).artifact_location
        if not re.match(r"(?!file:|mlflow-artifacts:)[a-z][\w+-]+:", location):
            raise tracking.StoreError(
                f"The registry at {tracking.registry_name()} does not know the model. A registry "
                "server of its own can only reach models in an object store such as S3. Keep the "
                "artifacts there, or use a database or the tracking server as the registry."
            )
        return location


@contextmanager
def open_registry(model_name: str, alias: str, doing: str) -> Iterator[Registry]:
    """A separate tracking server need not be up. ``doing`` completes "Could not ..."."""
    _check_names(model_name, alias)
    with tracking.connect(doing, registry_only=True) as client:
        yield Registry(client, model_name, alias)


def is_unity_catalog() -> bool:
    return tracking.registry_name().startswith("databricks-uc")


def _has_aliases() -> bool:
    return is_unity_catalog() or not tracking.registry_name().startswith("databricks")


def _check_names(model_name: str, alias: str) -> None:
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


def _as_version(found: ModelVersion) -> Version:
    return Version(
        found.name,
        int(found.version),  # MLflow gives an int on a direct database and text over HTTP
        found.source or "",
        getattr(found, "model_id", None) or None,
        found.run_id or None,
        found.creation_timestamp,
        found.description,
        _as_written(found.tags),
    )


def _is_unknown_to_registry(model_id: str) -> bool:
    """Asked first, since an older server answers such a version with 500, which clients retry."""
    import mlflow

    registry = tracking.registry_name().rstrip("/")
    if not registry.startswith("http") or registry == tracking.store_name().rstrip("/"):
        return False
    there = mlflow.MlflowClient(tracking_uri=mlflow.get_registry_uri())
    return tracking.unless_absent(there.get_logged_model, model_id) is None
