"""Finding a run's models. A model is named by its id or, if it has none, by a URI.

MLflow 3 gives each logged model an id. A model of MLflow 2 is a folder among its run's artifacts,
``runs:/RUN/PATH``, and a registered version may point anywhere, ``models:/NAME/VERSION``.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from ..registry import Registry
from ..tracking import CandidateRun, RunSet, all_runs, fmt, is_complete, repository, unless_absent

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_HISTORY = "mlflow.log-model.history"
_DEEPEST = 3


def uri_of(client: MlflowClient, model: str) -> str:
    """The URI to load or register a model from. A registry cannot follow a runs:/ URI."""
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
        return Registry(client, holder).version(part) is not None
    run = unless_absent(client.get_run, holder)
    return run is not None and part in _model_folders(run, part, 0)


def models_of(client: MlflowClient, cell: CandidateRun) -> list[str]:
    """The model that was evaluated, else the run's own finished models."""
    if cell.model:
        return [cell.model] if is_ready(client, cell.model) else []
    return models_logged_in(client, client.get_run(cell.run_id))


def models_logged_in(client: MlflowClient, run: Run) -> list[str]:
    ids = list(steps_of(run)) or among_artifacts(run, search=False)
    return [model_id for model_id in ids if is_ready(client, model_id)]


def steps_of(run: Run) -> dict[str, int]:
    """The step at which the run logged each of its models."""
    outputs = run.outputs.model_outputs if run.outputs else ()
    return {output.model_id: output.step for output in outputs}


def final_of(runs: RunSet, cell: CandidateRun) -> CandidateRun | None:
    """The newest complete final fit of the candidate whose lowest repeat this is."""
    wanted = f"tags.`{fmt.FINAL_OF}` = '{cell.final_key}'"
    for run in reversed(list(all_runs(runs.client, runs.experiment_id, wanted))):
        is_whole = run.info.status == "FINISHED" and is_complete(run)
        if is_whole and models_of(runs.client, final := runs.candidate(run)):
            return final
    return None


def among_artifacts(run: Run, *, search: bool) -> list[str]:
    """The models MLflow 2 recorded in a run; failing those, with ``search``, any it holds."""
    paths = []
    with suppress(KeyError, TypeError, ValueError):  # a long history was cut off
        paths = [entry["artifact_path"] for entry in json.loads(run.data.tags[_HISTORY])]
    if not paths and (search or _HISTORY in run.data.tags):
        paths = _model_folders(run, None, _DEEPEST)
    # MLflow 3 may record its own models there too, by their whole location.
    relative = (path for path in paths if path and not re.match(r"/|[\w+-]+:", path))
    return [f"runs:/{run.info.run_id}/{path}" for path in dict.fromkeys(relative)]


def _model_folders(run: Run, folder: str | None, depth: int) -> list[str]:
    files = repository(run).list_artifacts(folder)
    if folder and any(file.path == f"{folder}/MLmodel" for file in files):
        return [folder]
    inner = [file.path for file in files if file.is_dir and depth]
    return [path for child in inner for path in _model_folders(run, child, depth - 1)]
