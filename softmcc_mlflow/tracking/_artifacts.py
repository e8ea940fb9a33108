"""Predictions to and from a run's artifacts."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from .._errors import InputError
from . import _format as fmt
from ._failures import StoreError, explain, failures
from ._predictions import Predictions
from ._store import connect

if TYPE_CHECKING:
    from mlflow.entities import Run
    from mlflow.store.artifact.artifact_repo import ArtifactRepository

_FIRST_S3_CLIENT = threading.Lock()


class ArtifactError(StoreError):
    """A run's predictions are absent or are not what was logged."""


def repository(run: Run) -> ArtifactRepository:
    # The client's own methods would fetch the run again for its artifact URI.
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    found = get_artifact_repository(run.info.artifact_uri)
    if hasattr(found, "_get_s3_client"):
        with _FIRST_S3_CLIENT:  # boto3 cannot make it in several threads at once
            found._get_s3_client()
    return found


@contextmanager
def fetched(run: Run, path: str) -> Iterator[Path]:
    """A local copy of one artifact."""
    with tempfile.TemporaryDirectory() as folder:
        local = Path(folder, Path(path).name)
        # download_artifacts would list the folder first and draw a progress bar for each file.
        repository(run)._download_file(path, str(local))
        yield local


def upload(run: Run, partition: fmt.Partition, predictions: Predictions) -> None:
    remote = Path(fmt.artifact_path(partition))
    with tempfile.TemporaryDirectory() as folder:
        local = Path(folder, remote.name)
        predictions.write(local)
        repository(run).log_artifact(str(local), remote.parent.name)


def is_uploaded(run: Run, partition: fmt.Partition) -> bool:
    path = fmt.artifact_path(partition)
    return any(file.path == path for file in repository(run).list_artifacts(Path(path).parent.name))


def download(run: Run, partition: fmt.Partition) -> Predictions:
    """The stored rows, checked against the hashes that were logged with them."""
    path, receipt = fmt.artifact_path(partition), fmt.Receipt.from_tags(run.data.tags, partition)
    where = f"{path} of run {run.info.run_id}"
    if receipt and not receipt.stored:
        raise ArtifactError(
            f"{where} is missing: the run was logged with store_predictions=False. "
            "Evaluate it again with predictions stored."
        )
    with ExitStack() as stack:
        try:
            local = stack.enter_context(fetched(run, path))
        except failures() as error:
            if is_uploaded(run, partition):
                raise StoreError(f"Could not download {where}: {explain(error)}") from None
            raise ArtifactError(f"{where} is missing. Log the predictions again.") from None
        try:
            predictions = Predictions.read(local)
        except (pa.ArrowException, OSError, KeyError, InputError) as error:
            raise ArtifactError(
                f"{where} is corrupt ({error}). Log it again with overwrite=True."
            ) from None
    statement = fmt.Statement.from_tags(run.data.tags, partition)
    regrouped = statement is not None and statement.groups != predictions.groups_hash
    if receipt and (predictions.digest != receipt.digest or regrouped):
        raise ArtifactError(
            f"{where} is corrupt: its rows are not those that were scored. "
            "Log it again with overwrite=True."
        )
    return predictions


def load_predictions(run_id: str, partition: fmt.Partition = "validation") -> pd.DataFrame:
    """The predictions that a run stores, bit for bit as they were scored.

    Returns
    -------
    DataFrame
        ``label`` (1 for the positive class, else 0), ``probability``, and ``weight``,
        ``row_id`` and ``group`` (numbered by first appearance) where they were given.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import mlflow
    >>> with mlflow.start_run() as run:
    ...     _ = sm.log_predictions(["ok", "fraud"], [0.2, 0.7], pos_label="fraud")
    >>> sm.load_predictions(run.info.run_id)
       label  probability
    0      0          0.2
    1      1          0.7
    """
    partition = fmt.partition_name(partition)
    with connect(f"read run {run_id}") as client:
        run = client.get_run(run_id)
        fmt.check_version(run.data.tags, f"Run {run_id}")
        return download(run, partition).to_frame()
