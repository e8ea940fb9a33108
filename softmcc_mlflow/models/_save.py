"""Saving a fitted estimator as a logged model."""

from __future__ import annotations

import importlib.metadata
import pickle
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from ..tracking import fmt
from ._columns import is_described
from ._portable import detached, signature, write_package
from ._requirements import by_value, parts_of

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

# Beyond skops' own list: the parts of calibrators, encoders and trees.
_TRUSTED = [
    "numpy.dtype",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.compose._column_transformer._RemainderColsList",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.tree._tree.Tree",
]


def log_model(
    client: MlflowClient,
    run: Run,
    estimator: Any,
    positive_class: Any = None,
    params: dict[str, str] | None = None,
) -> str:
    """Log a fitted scikit-learn estimator whose pyfunc gives probabilities; return its id.

    ``mlflow.sklearn.log_model`` works through the active run, which threads and workers lack.
    """
    from mlflow.entities import LoggedModelOutput

    run_id = run.info.run_id
    model = client.create_logged_model(
        run.info.experiment_id, "model", source_run_id=run_id, params=params
    )
    metadata = None if positive_class is None else {fmt.POSITIVE_CLASS: positive_class}
    try:
        with tempfile.TemporaryDirectory() as folder:
            identity = {"run_id": run_id, "model_id": model.model_id, "metadata": metadata}
            client.log_model_artifacts(model.model_id, _save(estimator, Path(folder), identity))
    except Exception:
        client.finalize_logged_model(model.model_id, "FAILED")
        raise
    client.finalize_logged_model(model.model_id, "READY")
    client.log_outputs(run_id, [LoggedModelOutput(model.model_id, 0)])
    return str(model.model_id)


def _save(estimator: Any, folder: Path, identity: dict[str, Any]) -> str:
    """With skops, which outlasts a version of Python, where the model is made of known parts."""
    import mlflow.sklearn
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model

    options: dict[str, Any] = {}
    trusted = _TRUSTED
    if is_described(estimator):
        options = {"signature": signature(estimator), "code_paths": [str(write_package(folder))]}
        estimator = detached(estimator)
        trusted = [*_TRUSTED, f"{type(estimator).__module__}.TableModel"]
    # Left to itself MLflow infers the requirements in a subprocess, which takes seconds.
    parts = parts_of(estimator)

    def save(serializer: str, **more: Any) -> str:
        mlflow.sklearn.save_model(
            estimator,
            str(folder / serializer),
            mlflow_model=Model(**identity),
            serialization_format=serializer,
            pyfunc_predict_fn="predict_proba",
            pip_requirements=[
                *parts.pins,
                f"{serializer}=={importlib.metadata.version(serializer)}",
            ],
            **options | more,
        )
        return str(folder / serializer)

    # Older MLflow lacks skops.
    if "skops" in mlflow.sklearn.SUPPORTED_SERIALIZATION_FORMATS and not parts.local:
        with suppress(MlflowException):
            return save("skops", skops_trusted_types=trusted)
    try:
        with by_value(parts.local):
            return save("cloudpickle")
    except (TypeError, pickle.PickleError, MlflowException) as error:
        raise InputError(
            f"The model cannot be saved: {error}. Keep only picklable parts in it."
        ) from None
