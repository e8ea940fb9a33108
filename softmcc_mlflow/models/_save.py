"""Saving a fitted estimator as a logged model, with a copy of the code that reads its columns."""

from __future__ import annotations

import hashlib
import importlib.metadata
import importlib.util
import pickle
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from ..tables import portable
from ..tracking import fmt
from ._inspect import is_described
from ._requirements import by_value, dependencies_of
from .flavors import ADAPTERS

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

PREFIX = "softmcc_columns_"
_SOURCE = Path(portable.__file__).parent
_IMPORTING = threading.Lock()
_TORCH_ADAPTER = "sklearn.externals.array_api_compat.torch"
# Beyond skops' own list: the parts of calibrators, encoders, splines and trees.
_TRUSTED = [
    "numpy.dtype",
    "scipy._lib.array_api_compat.numpy._aliases.asarray",
    "scipy.interpolate._bsplines.BSpline",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.compose._column_transformer._RemainderColsList",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.model_selection._split.KFold",
    "sklearn.tree._tree.Tree",
]


def check_can_log(fitted: Any) -> None:
    if not hasattr(fitted, "predict_proba") and not any(f.can_save(fitted) for f in ADAPTERS):
        raise InputError(
            f"model is a {type(fitted).__name__}. Give a fitted estimator with predict_proba, an "
            "XGBoost or LightGBM booster, or a PyTorch or Keras network."
        )


def log_model(
    client: MlflowClient,
    run: Run,
    estimator: Any,
    positive_class: Any = None,
    params: dict[str, str] | None = None,
    *,
    step: int = 0,
) -> str:
    """Log a fitted estimator, native booster or network in this run; return its id.

    A flavor's own ``log_model`` works through the active run, which threads and workers lack.
    """
    from mlflow.entities import LoggedModelOutput

    check_can_log(estimator)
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
    client.log_outputs(run_id, [LoggedModelOutput(model.model_id, step)])
    return str(model.model_id)


def _save(estimator: Any, folder: Path, identity: dict[str, Any]) -> str:
    """With skops, which outlasts a version of Python, where the model is made of known parts."""
    import mlflow.sklearn
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model

    options: dict[str, Any] = {}
    trusted = _TRUSTED
    if is_described(estimator):
        options = {"signature": signature(estimator), "code_paths": [str(_write_package(folder))]}
        estimator = _detached(estimator)
        trusted = [*_TRUSTED, f"{type(estimator).__module__}.TableModel"]
    # Left to itself MLflow infers the requirements in a subprocess, which takes seconds.
    needs = dependencies_of(estimator, _package_name())

    if flavor := next((flavor for flavor in ADAPTERS if flavor.can_save(estimator)), None):
        with by_value(needs.local):
            model = Model(**identity)
            flavor.save(
                estimator, folder / "model", mlflow_model=model, pip_requirements=needs.pins
            )
        return str(folder / "model")

    def save(serializer: str, **more: Any) -> str:
        mlflow.sklearn.save_model(
            estimator,
            str(folder / serializer),
            mlflow_model=Model(**identity),
            serialization_format=serializer,
            pyfunc_predict_fn="predict_proba",
            pip_requirements=[
                *needs.pins,
                f"{serializer}=={importlib.metadata.version(serializer)}",
            ],
            **options | more,
        )
        return str(folder / serializer)

    # Older MLflow lacks skops.
    if "skops" in mlflow.sklearn.SUPPORTED_SERIALIZATION_FORMATS and not needs.local:
        import_skops()
        with suppress(MlflowException):
            return save("skops", skops_trusted_types=trusted)
    try:
        with by_value(needs.local):
            return save("cloudpickle")
    except (TypeError, pickle.PickleError, MlflowException) as error:
        raise InputError(
            f"The model cannot be saved: {error}. Keep only picklable parts in it."
        ) from None


def import_skops() -> None:
    """Import it without PyTorch, which would take seconds and hundreds of megabytes.

    skops lists scikit-learn's estimators, and the walk through its packages imports the one that
    adapts PyTorch's tensors. The walk passes over a package that cannot be imported.
    """
    with _IMPORTING:
        if "skops.io" in sys.modules or "torch" in sys.modules:
            return
        sys.modules[_TORCH_ADAPTER] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):  # MLflow reports it
                importlib.import_module("skops.io")
        finally:
            del sys.modules[_TORCH_ADAPTER]


@cache
def _package_name() -> str:
    """The copy of ``tables.portable`` is named by its content, so releases can share a process."""
    code = b"".join(path.read_bytes() for path in sorted(_SOURCE.glob("*.py")))
    return PREFIX + hashlib.sha256(code).hexdigest()[:12]


def _write_package(folder: Path) -> Path:
    target = folder / _package_name()
    shutil.copytree(_SOURCE, target, ignore=shutil.ignore_patterns("__pycache__"))
    return target


def _detached(model: Any) -> Any:
    """The same model as an instance of the copy's class."""
    name = _package_name()
    with _IMPORTING:
        if f"{name}._model" not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, _SOURCE / "__init__.py")
            assert spec is not None
            sys.modules[name] = importlib.util.module_from_spec(spec)
        module = importlib.import_module(f"{name}._model")
    params = model.get_params(deep=False)
    if model.view == "models":
        params["members"] = [[None, _detached(member)] for _, member in model.members]
    return module.TableModel(**params)


def signature(model: Any) -> Any:
    """Any type passes, since the model reads text, numbers and dates itself.

    A column that may come under two names, or that the candidate may not need, is optional to
    MLflow; the model says if it is missing.
    """
    import numpy as np
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, Schema, TensorSpec

    columns, specs = model.description.columns, list[Any]()
    for column in columns:
        names = [name for name in (column.name, column.header) if name is not None]
        required = len(names) == 1 and not _reads_the_table(model)
        specs += [ColSpec(AnyType(), name, required) for name in names]
    if [column.name for column in columns] == list(range(len(columns))):  # fitted on an array
        specs = [ColSpec(AnyType()) for _ in columns]
    return ModelSignature(Schema(specs), Schema([TensorSpec(np.dtype("float64"), (-1, 2))]))


def _reads_the_table(model: Any) -> bool:
    if model.view == "models":
        return any(_reads_the_table(member) for _, member in model.members)
    return bool(model.view == "table")
