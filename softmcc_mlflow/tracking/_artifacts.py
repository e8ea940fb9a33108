"""Files to and from a run's artifacts, predictions above all."""

from __future__ import annotations

import shutil
import tempfile
import threading
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from .._errors import InputError
from . import _format as fmt
from ._predictions import Predictions
from ._store import StoreError, connect, explain, failures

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


def download(run: Run, path: str, local: Path) -> None:
    """Copy one artifact to a local file, which exists only once it is whole."""
    partial = local.with_name(f"{local.name}.{threading.get_ident()}")
    # download_artifacts would list the folder first and draw a progress bar for each file.
    repository(run)._download_file(path, str(partial))
    partial.replace(local)


def _in_place(store: ArtifactRepository, path: str) -> Path | None:
    """An artifact's own file, if the store is a folder. A link out of it is left to MLflow."""
    from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

    if not isinstance(store, LocalArtifactRepository):
        return None
    file = Path(store.artifact_dir, path)
    return None if file.is_symlink() or file.parent.is_symlink() else file


def _on_disk(run: Run, path: str, copy: Path) -> Path:
    """The artifact's own file, or else its download to ``copy``."""
    if (file := _in_place(repository(run), path)) and file.is_file():
        return file
    copy.parent.mkdir(parents=True, exist_ok=True)
    download(run, path, copy)
    return copy


def upload_text(run: Run, name: str, text: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_text(text, encoding="utf-8")
        repository(run).log_artifact(str(Path(folder, name)))


def is_uploaded(run: Run, partition: fmt.Partition) -> bool:
    path = fmt.artifact_path(partition)
    return any(file.path == path for file in repository(run).list_artifacts(Path(path).parent.name))


class PredictionFiles:
    """Local copies of the predictions that a call has uploaded or downloaded.

    They are kept in a temporary folder and not in memory, which would grow with the runs. A store
    that is itself a folder needs no copies, and is written and read in place.
    """

    def __enter__(self) -> PredictionFiles:
        self._folder = tempfile.TemporaryDirectory(prefix="softmcc-")
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def upload(self, run: Run, partition: fmt.Partition, predictions: Predictions) -> None:
        store, path = repository(run), fmt.artifact_path(partition)
        in_place = _in_place(store, path)
        local = in_place or self._local(run, partition, predictions.digest)
        local.parent.mkdir(parents=True, exist_ok=True)
        partial = local.with_name(f".{uuid.uuid4().hex}")
        try:
            predictions.write(partial)
            partial.replace(local)
        finally:
            partial.unlink(missing_ok=True)
        if in_place is None:
            store.log_artifact(str(local), Path(path).parent.name)

    def read(self, run: Run, partition: fmt.Partition) -> Predictions:
        """The stored rows, checked against the hashes that were logged with them."""
        path = fmt.artifact_path(partition)
        receipt = fmt.Receipt.from_tags(run.data.tags, partition)
        where = f"{path} of run {run.info.run_id}"
        if receipt and not receipt.stored:
            raise ArtifactError(
                f"{where} is missing: the run was logged with store_predictions=False. "
                "Evaluate it again with predictions stored."
            )
        local = self._local(run, partition, receipt.digest if receipt else "")
        try:
            if not local.exists():
                local = _on_disk(run, path, local)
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
        is_regrouped = statement is not None and statement.groups != predictions.groups_hash
        if predictions.segments_hash:
            is_regrouped |= predictions.segments_hash != run.data.tags.get(
                fmt.segments_tag(partition)
            )
        if receipt and (predictions.digest != receipt.digest or is_regrouped):
            raise ArtifactError(
                f"{where} is corrupt: its rows are not those that were scored. "
                "Log it again with overwrite=True."
            )
        return predictions

    def discard(self, run_id: str) -> None:
        """Free the space of a run's copies. They can still be downloaded."""
        shutil.rmtree(Path(self._folder.name, fmt.short_hash(run_id)), ignore_errors=True)

    def _local(self, run: Run, partition: fmt.Partition, digest: str) -> Path:
        folder = Path(self._folder.name, fmt.short_hash(run.info.run_id), fmt.short_hash(digest))
        return folder / Path(fmt.artifact_path(partition)).name


def load_predictions(run_id: str, partition: fmt.Partition = "validation") -> pd.DataFrame:
    """The predictions that a run stores, bit for bit as they were scored.

    Returns
    -------
    DataFrame
        ``label`` (1 for the positive class, else 0), ``probability``, and ``weight``,
        ``row_id`` and ``group`` (numbered by first appearance) where they were given.
        Each segment is a column of text, ``segment:NAME``.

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
    with connect(f"read run {run_id}") as client, PredictionFiles() as files:
        run = client.get_run(run_id)
        fmt.check_version(run.data.tags, f"Run {run_id}")
        return files.read(run, partition).to_frame()
