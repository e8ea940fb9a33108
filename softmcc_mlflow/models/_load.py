"""Loading a model, and leaving no copy of it behind."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import weakref
from pathlib import Path
from typing import Any

from .. import tracking
from ._code import forget_code_in
from ._columns import is_described, raw_model

_with_code: list[str] = []


class LoadError(tracking.StoreError):
    """A model is gone, or its own code fails."""


def check_loading_is_allowed() -> None:
    from mlflow import environment_variables
    from mlflow.utils.databricks_utils import is_in_databricks_runtime

    switch = getattr(environment_variables, "MLFLOW_ALLOW_MODEL_CODE_EXECUTION", None)
    if switch is not None and not switch.get() and not is_in_databricks_runtime():
        raise LoadError(
            f"This needs to load a model, and {switch.name} switches that off. If you trust the "
            "models, set it to true for this call. Rankings and reports load none."
        )


def load(uri: str) -> Any:
    """The pyfunc model, or an error that says why it does not load."""
    import mlflow.pyfunc

    check_loading_is_allowed()
    while _with_code:  # an earlier version may have brought other modules of the same names
        forget_code_in(_with_code.pop())
    # Left to itself, MLflow leaves a copy of the model in the temporary folder on every call.
    folder = tempfile.mkdtemp()
    try:
        with tracking.environment("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false"):
            model = mlflow.pyfunc.load_model(uri, dst_path=folder)
    except Exception as error:  # loading runs the model's own code, which can raise anything
        shutil.rmtree(folder, ignore_errors=True)
        raise LoadError(f"The model {tracking.redact(uri)} {why_not_loaded(error)}") from None
    if is_described(raw_model(model)):  # it is in memory, and only its code is still needed
        for path in Path(folder).rglob("model.*"):
            path.unlink()
    # A model may read its files at any time, and code that it brought stays imported after it.
    brought_code = any(str(path).startswith(folder) for path in sys.path)
    if brought_code and not is_described(raw_model(model)):
        _with_code.append(folder)
    weakref.finalize(sys if brought_code else model, _remove, folder, os.getpid())
    return model


def why_not_loaded(error: BaseException) -> str:
    cause = tracking.explain(error) if isinstance(error, Exception) else repr(error)
    # MLflow's own refusals name the setting that would allow it.
    fix = "" if "MLFLOW_ALLOW_" in cause else " Log the model again, or install what it needs."
    return f"does not load: {cause}{fix}"


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked web worker that exits must not take it from the others
        shutil.rmtree(folder, ignore_errors=True)
