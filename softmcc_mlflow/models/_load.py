"""Loading a model with the code that it brings, and leaving no copy of it behind."""

from __future__ import annotations

import importlib
import os
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .. import tracking
from .._errors import redact
from ._inspect import is_described, raw_model
from ._save import PREFIX, import_skops

Packed = dict[str, bytes]
_IMPORTS = threading.RLock()
_folders_with_code: list[str] = []


class LoadError(tracking.StoreError):
    """A model is missing from the store, or its code fails while it loads."""


def check_loading_is_allowed() -> None:
    from mlflow import environment_variables
    from mlflow.utils.databricks_utils import is_in_databricks_runtime

    switch = getattr(environment_variables, "MLFLOW_ALLOW_MODEL_CODE_EXECUTION", None)
    if switch is not None and not switch.get() and not is_in_databricks_runtime():
        raise LoadError(
            f"This call needs to load a model, and {switch.name} switches that off. If you trust "
            "the models, set it to true for this call. Rankings and reports load none."
        )


def load(uri: str) -> Any:
    """The pyfunc model, or an error that says why it does not load."""
    import mlflow.pyfunc

    check_loading_is_allowed()
    while _folders_with_code:  # an earlier version may have brought other modules of the same names
        _forget_modules(_folders_with_code.pop())
    # Left to itself, MLflow leaves a copy of the model in the temporary folder on every call.
    folder = tempfile.mkdtemp()
    try:
        with tracking.environment("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false"):
            model = mlflow.pyfunc.load_model(uri, dst_path=folder)
    except Exception as error:  # loading runs the model's own code, which can raise anything
        shutil.rmtree(folder, ignore_errors=True)
        raise LoadError(f"The model {redact(uri)} {_why_not_loaded(error)}") from None
    if is_described(raw_model(model)):  # the estimator is in memory; only its code is read again
        for path in Path(folder).rglob("model.*"):
            path.unlink()
    # A model may read its files at any time, and code that it brought stays imported after it.
    brought_code = any(str(path).startswith(folder) for path in sys.path)
    if brought_code and not is_described(raw_model(model)):
        _folders_with_code.append(folder)
    weakref.finalize(sys if brought_code else model, _remove, folder, os.getpid())
    return model


def pack(uri: str) -> Packed:
    """A model's files in memory, for a worker that has no access to MLflow's stores."""
    import mlflow.artifacts

    with (
        tempfile.TemporaryDirectory() as folder,
        tracking.environment("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false"),
    ):
        root = Path(mlflow.artifacts.download_artifacts(uri, dst_path=folder))
        files = (path for path in root.rglob("*") if path.is_file())
        return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


@contextmanager
def unpacked(files: Packed) -> Iterator[Any]:
    """The pyfunc model, for the length of the block. Then its files and its code are gone."""
    import mlflow.pyfunc

    if "MLmodel" not in files:
        raise LoadError("does not load: its files are missing. Log the model again.")
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        if any(name.endswith(".py") for name in files):
            stack.enter_context(_IMPORTS)
            stack.enter_context(_isolated_imports(folder, files))
        try:
            with _IMPORTS:  # threads that import one library at once can deadlock
                if "model.skops" in files:
                    import_skops()
                model = mlflow.pyfunc.load_model(folder, suppress_warnings=True)
        except (Exception, SystemExit) as error:  # loading runs the model's own code
            raise LoadError(_why_not_loaded(error)) from None
        yield model


def _why_not_loaded(error: BaseException) -> str:
    cause = tracking.explain(error) if isinstance(error, Exception) else repr(error)
    # MLflow's own refusals name the setting that would allow it.
    fix = "" if "MLFLOW_ALLOW_" in cause else " Log the model again, or install what it needs."
    return f"does not load: {cause}{fix}"


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked web worker that exits must leave the folder to the others
        shutil.rmtree(folder, ignore_errors=True)


def _forget_modules(folder: str) -> None:
    """Drop the folder's modules from the import cache. Objects that use them go on working."""
    roots = (folder, str(Path(folder).resolve()))
    for name, module in list(sys.modules.items()):
        attributes = getattr(module, "__dict__", {})
        places = [attributes.get("__file__")]
        if type(attributes.get("__path__")).__name__ == "_NamespacePath":
            places += getattr(attributes["__path__"], "_path", ())
        if any(str(place).startswith(roots) for place in places):
            del sys.modules[name]
    importlib.invalidate_caches()


@contextmanager
def _isolated_imports(folder: str, files: Collection[str]) -> Iterator[None]:
    """Hide imported modules that share a name with the model's, so that it runs its own code."""
    brought = {name.split("/")[1].removesuffix(".py") for name in files if name.startswith("code/")}
    # The code that this package saves is named after its content, so it cannot clash.
    names = {name for name in brought if not name.startswith(PREFIX)}
    hidden = {key: sys.modules.pop(key) for key in list(sys.modules) if key.split(".")[0] in names}
    try:
        yield
    finally:
        _forget_modules(folder)
        sys.path[:] = [path for path in sys.path if not str(path).startswith(folder)]
        sys.modules.update(hidden)
