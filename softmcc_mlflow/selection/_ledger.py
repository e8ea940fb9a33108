"""The sequential policy's evidence, kept as one artifact in each decision's record."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from .. import tracking
from ..gate import Look, Term

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

PATH = "softmcc/look.parquet"
# Set once the artifact is whole, so that a job that was killed meanwhile leaves no half of it.
HAS_LOOK = "softmcc.look"


def write_look(client: MlflowClient, run: Run, look: Look) -> None:
    table = pa.table({"key": look.keys}, metadata={"terms": json.dumps(look.terms)})
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(table, local := Path(folder, Path(PATH).name), use_dictionary=False)
        tracking.repository(run).log_artifact(str(local), Path(PATH).parent.name)
    tracking.log_batch(client, run.info.run_id, tags={HAS_LOOK: "true"})


def read_look(run: Run) -> Look:
    try:
        with tracking.fetched(run, PATH) as local:
            table = pq.read_table(local)
        terms = json.loads(table.schema.metadata[b"terms"])
    except (*tracking.failures(), pa.ArrowException) as error:
        raise tracking.ArtifactError(
            f"{PATH} of run {run.info.run_id} cannot be read ({tracking.explain(error)}). "
            "Without it, its rows would count twice. Restore it, or delete that run's tag "
            f"{HAS_LOOK} to do without its evidence."
        ) from None
    return Look(table["key"].to_numpy(), {name: Term(*own) for name, own in terms.items()})
