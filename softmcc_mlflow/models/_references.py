"""How a stored model is named: by its id or, if it has none, by a URI.

MLflow 3 gives each logged model an id. A model of MLflow 2 is a folder among its run's artifacts,
``runs:/RUN/PATH``, and a registered version may point anywhere, ``models:/NAME/VERSION``.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from ..tracking import fmt, repository, unless_absent

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run
    from mlflow.entities.model_registry import ModelVersion

_HISTORY = "mlflow.log-model.history"
_DEEPEST = 3


def in_source(version: ModelVersion) -> str | None:
    """The model that a version's source points at, if that says."""
    source = (version.source or "").rstrip("/")
    if found := re.fullmatch(r"models:/(m-[\w-]+)|.*/(m-[0-9a-f]{32})/artifacts", source):
        return found[1] or found[2]
    if found := re.fullmatch(r"(?:runs:/(\w+)|.*/([0-9a-f]{32})/artifacts)/(.+)", source):
        return f"runs:/{found[1] or found[2]}/{found[3]}"
    return getattr(version, "model_id", None) or None


def uri_of(client: MlflowClient, model: str) -> str:
    """To load or register it from. A registry cannot follow a runs:/ URI."""
    if model.startswith("runs:/"):
        _, run_id, path = model.split("/", 2)
        return f"{client.get_run(run_id).info.artifact_uri.rstrip('/')}/{path}"
    return f"models:/{model}" if fmt.logged_model_id(model) else model


def is_ready(client: MlflowClient, model: str) -> bool:
    if fmt.logged_model_id(model):
        logged = unless_absent(client.get_logged_model, model)
        return logged is not None and logged.status == "READY"
    scheme, holder, part = model.split("/", 2)
    if scheme == "models:":
        return unless_absent(client.get_model_version, holder, part) is not None
    run = unless_absent(client.get_run, holder)
    return run is not None and part in _model_folders(run, part, 0)


def among_artifacts(run: Run, *, search: bool) -> list[str]:
    """Those that MLflow 2 recorded; with ``search``, else any folder that holds a model."""
    paths = []
    with suppress(KeyError, TypeError, ValueError):  # a long history was cut off
        paths = [own["artifact_path"] for own in json.loads(run.data.tags[_HISTORY])]
    if not paths and (search or _HISTORY in run.data.tags):
        paths = _model_folders(run, None, _DEEPEST)
    # MLflow 3 may record its own models there too, by their whole location.
    own_paths = (path for path in paths if path and not re.match(r"/|[\w+-]+:", path))
    return [f"runs:/{run.info.run_id}/{path}" for path in dict.fromkeys(own_paths)]


def _model_folders(run: Run, folder: str | None, depth: int) -> list[str]:
    files = repository(run).list_artifacts(folder)
    if folder and any(file.path == f"{folder}/MLmodel" for file in files):
        return [folder]
    inner = [file.path for file in files if file.is_dir and depth]
    return [path for own in inner for path in _model_folders(run, own, depth - 1)]
