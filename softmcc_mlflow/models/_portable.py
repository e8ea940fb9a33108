"""The copy of ``tables.portable`` that is saved with a model, and the model's signature."""

from __future__ import annotations

import hashlib
import importlib.util
import shutil
import sys
import threading
from functools import cache
from pathlib import Path
from typing import Any

from ..tables import portable

PREFIX = "softmcc_columns_"
_SOURCE = Path(portable.__file__).parent
_IMPORTING = threading.Lock()


@cache
def package_name() -> str:
    """Named after its content, so that models of several releases can live in one process."""
    code = b"".join(path.read_bytes() for path in sorted(_SOURCE.glob("*.py")))
    return PREFIX + hashlib.sha256(code).hexdigest()[:12]


def write_package(folder: Path) -> Path:
    target = folder / package_name()
    shutil.copytree(_SOURCE, target, ignore=shutil.ignore_patterns("__pycache__"))
    return target


def detached(model: Any) -> Any:
    """The same model as an instance of the copy's class."""
    name = package_name()
    with _IMPORTING:
        if f"{name}._model" not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, _SOURCE / "__init__.py")
            assert spec is not None
            sys.modules[name] = importlib.util.module_from_spec(spec)
        module = importlib.import_module(f"{name}._model")
    return module.TableModel(**model.get_params(deep=False))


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
        names = [own for own in (column.name, column.header) if own is not None]
        required = len(names) == 1 and model.view != "table"
        specs += [ColSpec(AnyType(), name, required) for name in names]
    if [column.name for column in columns] == list(range(len(columns))):  # fitted on an array
        specs = [ColSpec(AnyType()) for _ in columns]
    return ModelSignature(Schema(specs), Schema([TensorSpec(np.dtype("float64"), (-1, 2))]))
