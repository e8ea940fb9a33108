"""Making, ending and listing runs, and telling whether one holds a complete evaluation."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from ..metrics import SELECTORS
from . import _format as fmt
from ._native import DataNote, as_params, context_tags
from ._store import all_pages, environment

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_PAGE = 5000


def all_runs(
    client: MlflowClient,
    experiment_id: str | list[str],
    filter_string: str = "",
    *,
    deleted_too: bool = False,
) -> Iterator[Run]:
    """Every page of a search. Oldest first, so that runs made meanwhile shift no page."""
    from mlflow.entities import ViewType

    view = ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY
    ids = [experiment_id] if isinstance(experiment_id, str) else experiment_id
    order = ["attributes.start_time ASC"]
    return all_pages(partial(client.search_runs, ids, filter_string, view, _PAGE, order))


def log_batch(
    client: MlflowClient,
    run_id: str,
    metrics: Mapping[str, float] | None = None,
    tags: Mapping[str, str] | None = None,
    params: Mapping[str, object] | None = None,
    model: str | None = None,
    data: DataNote | None = None,
    step: int = 0,
) -> None:
    """One request, in which MLflow writes params, then metrics, then tags. NaN is left out."""
    from mlflow.entities import Metric, Param, RunTag

    now, model_id = int(time.time() * 1000), fmt.logged_model_id(model)
    dataset = (
        {"dataset_name": data.name, "dataset_digest": data.digest} if data and model_id else {}
    )
    client.log_batch(
        run_id,
        metrics=[
            Metric(key, float(value), now, step, model_id=model_id, **dataset)
            for key, value in (metrics or {}).items()
            if math.isfinite(value)
        ],
        params=[Param(*param) for param in as_params(params or {}).items()],
        tags=[RunTag(key, value) for key, value in (tags or {}).items()],
        synchronous=True,
    )


def end_run(client: MlflowClient, run_id: str, status: str = "FINISHED") -> None:
    # MLflow would print the tracking URI to stdout, password and all.
    with environment("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true"):
        client.set_terminated(run_id, status)


def start_run(
    client: MlflowClient,
    experiment_id: str,
    name: str | None,
    tags: Mapping[str, str],
    start_time: int | None = None,
) -> Run:
    # A scheduler may hand its job a run name in the context, which is not this run's.
    context = {key: value for key, value in context_tags().items() if key != "mlflow.runName"}
    return client.create_run(experiment_id, start_time, context | dict(tags), name)


@contextmanager
def new_run(
    client: MlflowClient,
    experiment_id: str,
    name: str | None,
    tags: Mapping[str, str],
    start_time: int | None = None,
) -> Iterator[Run]:
    """A run that ends with the block. The user's active run and experiment are not touched."""
    run = start_run(client, experiment_id, name, tags, start_time)
    try:
        yield run
    except BaseException as error:
        with suppress(Exception):  # the first error is the one to report
            end_run(client, run.info.run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    end_run(client, run.info.run_id)


def role_tags(role: str) -> dict[str, str]:
    """The tags of a run that no ranking may take for a candidate."""
    return {fmt.ROLE: role, fmt.FORMAT: str(fmt.VERSION)}


def is_complete(run: Run) -> bool:
    """Whether a validation evaluation was written to its end."""
    tags, metrics = run.data.tags, run.data.metrics
    return (
        fmt.FORMAT in tags
        and fmt.FINGERPRINT in tags
        and all(key in metrics for key in SELECTORS)
        and "mcc_best_threshold" in metrics
    )


def validation_key(run: Run) -> str:
    """Names the validation result from which a test figure took its threshold."""
    receipt = fmt.Receipt.from_tags(run.data.tags, "validation")
    return fmt.short_hash(receipt and receipt.digest, run.data.tags.get(fmt.THRESHOLDS))


def current_test(run: Run) -> fmt.Receipt | None:
    """The receipt of the test partition, unless the validation has since been overwritten."""
    receipt = fmt.Receipt.from_tags(run.data.tags, "test")
    return receipt if receipt and receipt.follows == validation_key(run) else None
