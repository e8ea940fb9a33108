"""A model's files in memory, for a worker that has no access to MLflow's stores."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .. import tracking
from ._code import own_code_only
from ._load import LoadError, why_not_loaded

Packed = dict[str, bytes]
_IMPORTS = threading.RLock()


def pack(uri: str) -> Packed:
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
            stack.enter_context(own_code_only(folder, files))
        try:
            with _IMPORTS:  # threads that import one library at once can deadlock
                model = mlflow.pyfunc.load_model(folder, suppress_warnings=True)
        except (Exception, SystemExit) as error:  # loading runs the model's own code
            raise LoadError(why_not_loaded(error)) from None
        yield model
