"""What makes a run look like any other in MLflow: its context, parameters, data set and name."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._errors import redact

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import DatasetInput, Run

# What scikit-learn's autologging calls the model's class.
ESTIMATOR = "estimator_name"
_LONGEST_KEY, _LONGEST_VALUE = 240, 6000
_LONGEST_SCHEMA = 60_000  # older stores keep it in a TEXT column
_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double", "M": "datetime"}


def context_tags() -> dict[str, str]:
    """The user, the source and the commit, as ``mlflow.start_run`` would set them."""
    from mlflow.tracking.context.registry import resolve_tags

    return {key: redact(str(value)) for key, value in resolve_tags().items() if value is not None}


def user_name() -> str:
    """The user who is signed in to the server, else the one that MLflow records on a run."""
    return os.environ.get("MLFLOW_TRACKING_USERNAME") or context_tags().get(
        "mlflow.user", "unknown"
    )


def as_params(values: Mapping[str, object]) -> dict[str, str]:
    """MLflow takes only some characters in a key."""
    params: dict[str, str] = {}
    for name, value in values.items():
        key = re.sub(r"[^\w .-]|^\.|^$", "_", name)[:_LONGEST_KEY]
        while key in params:
            key += "_"
        params[key] = redact(str(value))[:_LONGEST_VALUE]
    return params


def run_name(candidate: str, repeat: int) -> str:
    return f"{candidate[:230]} · repeat {repeat}"


@dataclass(frozen=True)
class DataNote:
    """A table as MLflow's data sets describe one. It holds no row and no path."""

    name: str
    digest: str
    rows: int
    columns: tuple[tuple[str, str], ...]
    context: str

    @classmethod
    def of(
        cls, name: str, content_hash: str, rows: int, dtypes: Mapping[Any, Any], context: str
    ) -> DataNote:
        columns = tuple(
            (str(key), _TYPES.get(dtype.kind, "string")) for key, dtype in dtypes.items()
        )
        return cls(name, content_hash[:8], rows, columns, context)

    def as_input(self) -> DatasetInput:
        from mlflow.entities import Dataset, DatasetInput, InputTag

        specs = [{"type": kind, "name": name, "required": True} for name, kind in self.columns]
        while len(schema := json.dumps({"mlflow_colspec": specs})) > _LONGEST_SCHEMA:
            specs = specs[: len(specs) // 2]
        profile = json.dumps({"num_rows": self.rows, "num_elements": self.rows * len(self.columns)})
        dataset = Dataset(self.name, self.digest, "code", '{"tags": {}}', schema, profile)
        return DatasetInput(dataset, [InputTag("mlflow.data.context", self.context)])


def datasets_of(run: Run) -> list[DatasetInput]:
    return list(run.inputs.dataset_inputs) if run.inputs else []


def log_inputs(
    client: MlflowClient,
    run_id: str,
    datasets: Sequence[DatasetInput],
    model_id: str | None = None,
) -> None:
    from mlflow.entities import LoggedModelInput
    from mlflow.exceptions import MlflowException

    if datasets:
        models = [LoggedModelInput(model_id)] if model_id else None
        try:
            client.log_inputs(run_id, datasets, models)
        except MlflowException:  # of two runs that add a new dataset at once, the store fails one
            client.log_inputs(run_id, datasets, models)
