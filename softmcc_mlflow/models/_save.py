"""Saving a fitted estimator as a logged model."""

from __future__ import annotations

import importlib.metadata
import pickle
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from ..tracking import fmt

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_MODEL_LIBRARIES = {"sklearn": "scikit-learn"} | {
    name: name for name in ("pandas", "numpy", "scipy", "xgboost", "lightgbm", "catboost")
}
# Beyond skops' own list: the parts of calibrators and trees, and those of `compare`'s encoder.
_TRUSTED = [
    "numpy.asarray",
    "numpy.dtype",
    "numpy.expand_dims",
    "pandas.DataFrame",
    "pandas.Series",
    "pandas.core.frame.DataFrame",
    "pandas.core.series.Series",
    "pandas.core.tools.datetimes.to_datetime",
    "pandas.to_datetime",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.compose._column_transformer._RemainderColsList",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.tree._tree.Tree",
]


def log_model(client: MlflowClient, run: Run, estimator: Any, positive_class: Any = None) -> str:
    """Log a fitted scikit-learn estimator whose pyfunc gives probabilities; return its id.

    ``mlflow.sklearn.log_model`` works through the active run, which threads and workers lack.
    """
    from mlflow.entities import LoggedModelOutput

    run_id = run.info.run_id
    model = client.create_logged_model(run.info.experiment_id, "model", source_run_id=run_id)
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
    """With skops, which runs no code on loading, where the model is made of known parts."""
    import mlflow.sklearn
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model

    def save(serializer: str, **options: Any) -> str:
        mlflow.sklearn.save_model(
            estimator,
            str(folder / serializer),
            mlflow_model=Model(**identity),
            serialization_format=serializer,
            pyfunc_predict_fn="predict_proba",
            # Left to itself MLflow infers these in a subprocess, which takes seconds.
            pip_requirements=_requirements(serializer),
            **options,
        )
        return str(folder / serializer)

    if "skops" in mlflow.sklearn.SUPPORTED_SERIALIZATION_FORMATS:  # older MLflow lacks it
        with suppress(MlflowException):
            return save("skops", skops_trusted_types=_TRUSTED)
    try:
        return save("cloudpickle")
    except (TypeError, pickle.PickleError, MlflowException) as error:
        raise InputError(
            f"The model cannot be saved: {error}. Keep only picklable parts in it."
        ) from None


def _requirements(serializer: str) -> list[str]:
    loaded = {name: module for module, name in _MODEL_LIBRARIES.items() if module in sys.modules}
    pins = [f"{name}=={sys.modules[module].__version__}" for name, module in loaded.items()]
    return [*pins, f"{serializer}=={importlib.metadata.version(serializer)}"]
