"""The modules that a model brings. Python knows one of each name, and two models may share it."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from ._portable import PREFIX


def forget_code_in(folder: str) -> None:
    """What was loaded from there goes on working, but the next import looks afresh."""
    roots = (folder, str(Path(folder).resolve()))
    for name, module in list(sys.modules.items()):
        known = getattr(module, "__dict__", {})
        places = [known.get("__file__")]
        if type(known.get("__path__")).__name__ == "_NamespacePath":
            places += getattr(known["__path__"], "_path", ())
        if any(str(place).startswith(roots) for place in places):
            del sys.modules[name]
    importlib.invalidate_caches()


@contextmanager
def own_code_only(folder: str, files: Collection[str]) -> Iterator[None]:
    """Meanwhile, modules of the names that the model in the folder brings are set aside."""
    brought = {name.split("/")[1].removesuffix(".py") for name in files if name.startswith("code/")}
    # Our own are named after their content.
    names = {name for name in brought if not name.startswith(PREFIX)}
    aside = {key: sys.modules.pop(key) for key in list(sys.modules) if key.split(".")[0] in names}
    try:
        yield
    finally:
        forget_code_in(folder)
        sys.path[:] = [path for path in sys.path if not str(path).startswith(folder)]
        sys.modules.update(aside)
