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
from ._columns import is_described, raw_model


class LoadError(tracking.StoreError):
    """A model is gone, or its own code fails."""


def load(uri: str) -> Any:
    """The pyfunc model, or an error that says why it does not load."""
    import mlflow.pyfunc

    # Left to itself, MLflow leaves a copy of the model in the temporary folder on every call.
    folder = tempfile.mkdtemp()
    try:
        with tracking.environment("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false"):
            model = mlflow.pyfunc.load_model(uri, dst_path=folder)
    except Exception as error:  # loading runs the model's own code, which can raise anything
        shutil.rmtree(folder, ignore_errors=True)
        raise LoadError(
            f"The model {uri} does not load: {tracking.explain(error)} "
            "Log the model again, or install what it needs."
        ) from None
    if is_described(raw_model(model)):  # it is in memory, and only its code is still needed
        for path in Path(folder).rglob("model.*"):
            path.unlink()
    # A model may read its files at any time, and code that it brought stays imported after it.
    brought_code = any(str(path).startswith(folder) for path in sys.path)
    weakref.finalize(sys if brought_code else model, _remove, folder, os.getpid())
    return model


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked web worker that exits must not take it from the others
        shutil.rmtree(folder, ignore_errors=True)
