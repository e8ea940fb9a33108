"""The models that an experiment, or a registered model, already holds."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from .. import tracking
from ..registry import Version
from ..tracking import fmt
from ._references import among_artifacts, is_ready, steps_of

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import LoggedModel, Run

_LISTINGS_AT_ONCE = 8
_OF_A_MODEL = re.compile(
    r"\s*((metrics|params|tags)\.|(name|model_id|source_run_id|creation_time(stamp)?)\b)"
)


@dataclass(frozen=True)
class Listed:
    """``model`` is its id or URI. ``name`` suits a leaderboard, but others may have it too."""

    model: str
    name: str
    params: dict[str, str]
    run_id: str | None
    time: int
    status: str = "READY"


def models_in(experiment: tracking.RunSet, filter_string: str) -> list[Listed]:
    """Oldest first. A deleted run's models are left out."""
    client, experiment_id, runs = experiment.client, experiment.experiment_id, experiment.runs
    by_id = {run.info.run_id: run for run in runs}
    logged = list(_logged_models(client, experiment_id, ""))
    for run_id, count in Counter(model.source_run_id for model in logged).items():
        if count > 1 and run_id and run_id in by_id and not steps_of(by_id[run_id]):
            by_id[run_id] = client.get_run(run_id)  # an older MLflow's search leaves the steps out
    picked = _matching_ids(client, experiment_id, filter_string) if filter_string else None

    def wanted(model_id: str | None, run_id: str | None) -> bool:
        is_deleted = run_id in by_id and by_id[run_id].info.lifecycle_stage != "active"
        return not is_deleted and (picked is None or not picked.isdisjoint((model_id, run_id)))

    found = [
        _of_a_logged_model(model, by_id.get(model.source_run_id))
        for model in logged
        if wanted(model.model_id, model.source_run_id)
    ]
    taken = {f"runs:/{model.source_run_id}/{model.name}" for model in logged}
    sources = {model.source_run_id for model in logged}
    older = [run for run in runs if wanted(None, run.info.run_id) and not _is_ours(run)]
    with ThreadPoolExecutor(_LISTINGS_AT_ONCE) as pool:
        folders = pool.map(lambda r: among_artifacts(r, search=r.info.run_id not in sources), older)
        for run, uris in zip(older, folders, strict=True):
            found += [
                Listed(
                    uri,
                    _name(run, uri.split("/", 2)[2]),
                    _params(run),
                    run.info.run_id,
                    run.info.start_time,
                )
                for uri in uris
                if uri not in taken
            ]
    return sorted(found, key=lambda model: (model.time, model.model))


def models_behind(client: MlflowClient, versions: Sequence[Version]) -> list[Listed]:
    """Versions that hold one model count once, under the first's number."""
    found: dict[str, Listed] = {}
    for version in versions:
        model = version.model
        if model is None or not is_ready(client, model):  # the registry may have its own copy
            model = version.uri
        run = tracking.unless_absent(client.get_run, version.run_id) if version.run_id else None
        params = _params(run)
        if fmt.logged_model_id(model):
            params |= client.get_logged_model(model).params
        name, run_id = f"{version.model_name} v{version.number}", run.info.run_id if run else None
        found.setdefault(model, Listed(model, name, params, run_id, version.created))
    return list(found.values())


def _is_ours(run: Run) -> bool:
    """Made by this package, which has never logged a model among a run's artifacts."""
    return not {fmt.ROLE, fmt.FIT_HASH, fmt.TRIAL}.isdisjoint(run.data.tags)


def _of_a_logged_model(model: LoggedModel, run: Run | None) -> Listed:
    params, status = _params(run) | model.params, str(getattr(model.status, "value", model.status))
    run_id = run.info.run_id if run else None
    name, steps = _name(run, model.name), steps_of(run) if run else {}
    if model.model_id in steps and len(set(steps.values())) > 1:  # one of several checkpoints
        name = f"{name} (step {steps[model.model_id]})"
    return Listed(model.model_id, name, params, run_id, model.creation_timestamp, status)


def _name(run: Run | None, model_name: str) -> str:
    if run is None or not run.info.run_name:
        return model_name
    return str(run.info.run_name) + ("" if model_name == "model" else f"/{model_name}")


def _params(run: Run | None) -> dict[str, str]:
    if run is None:
        return {}
    kind = {key: tag for key, tag in run.data.tags.items() if key == tracking.ESTIMATOR}
    return kind | dict(run.data.params)


def _logged_models(
    client: MlflowClient, experiment_id: str, filter_string: str
) -> Iterator[LoggedModel]:
    oldest_first = [{"field_name": "creation_time", "ascending": True}]
    search = partial(client.search_logged_models, [experiment_id], filter_string or None)
    return tracking.all_pages(partial(search, order_by=oldest_first))


def _matching_ids(client: MlflowClient, experiment_id: str, filter_string: str) -> set[str]:
    """The ids of the runs and of the models that match. A filter may suit only one of the two."""
    from mlflow.exceptions import MlflowException

    def runs() -> set[str]:
        return {run.info.run_id for run in tracking.all_runs(client, experiment_id, filter_string)}

    def models() -> set[str]:
        return {model.model_id for model in _logged_models(client, experiment_id, filter_string)}

    # A server fails on an attribute that models lack, and MLflow would retry that for minutes.
    terms = re.split(r"(?i)\s+and\s+", re.sub(r"'[^']*'|\"[^\"]*\"|`[^`]*`", "x", filter_string))
    searches = [runs, models] if all(map(_OF_A_MODEL.match, terms)) else [runs]
    ids, errors = set[str](), []
    for search in searches:
        try:
            ids |= search()
        except MlflowException as error:
            if error.error_code != "INVALID_PARAMETER_VALUE":
                raise
            errors.append(error.message)
    if len(errors) == len(searches):
        raise tracking.bad_filter(filter_string, errors[0])
    return ids
