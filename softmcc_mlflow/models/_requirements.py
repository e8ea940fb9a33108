"""The libraries that a fitted model is made of."""

from __future__ import annotations

import dis
import importlib.metadata
import io
import pickle
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

# What every model needs to be run, whether or not it holds one of their objects.
_ALWAYS = {"sklearn": "scikit-learn"} | {n: n for n in ("pandas", "numpy", "scipy", "pyarrow")}
_REGISTRY = threading.RLock()
_THIS_PROJECT = ("softmcc_mlflow", "softmcc_evaluator", "softmcc_optuna")


@dataclass(frozen=True)
class Dependencies:
    """``local`` modules cannot be installed, so their code must be saved with the model."""

    pins: list[str]
    local: list[ModuleType]


def dependencies_of(estimator: Any, bundled: str) -> Dependencies:
    """Found from the estimator's objects, and from the imports in functions pickled by value."""
    pins, local, seen = dict[str, None](), list[ModuleType](), set[str]()
    while found := sorted((_modules_in(estimator, local) | set(_ALWAYS)) - seen):
        seen |= set(found)
        known = len(local)
        for name in set(found) - {"__main__", bundled, *sys.stdlib_module_names}:
            if packages := _distributions(name):
                pins |= {f"{package}=={_version(package)}": None for package in packages}
            elif name in sys.modules and getattr(sys.modules[name], "__spec__", None):
                local.append(sys.modules[name])
        if len(local) == known:
            break
    return Dependencies(sorted(pins), local)


@contextmanager
def by_value(modules: list[ModuleType]) -> Iterator[None]:
    """Within the block, cloudpickle saves the code of these modules and not just their names."""
    with _REGISTRY:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in modules if module.__name__ not in registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _modules_in(estimator: Any, local: list[ModuleType]) -> set[str]:
    found: set[str] = set()

    class RecordingPickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, ModuleType):
                found.add(value.__name__)
            elif isinstance(value, CodeType):
                found.update(_imports(value))
            else:
                owner = value if isinstance(value, (type, FunctionType)) else type(value)
                found.add(str(owner.__module__))
            return super().reducer_override(value)

    # What cannot be pickled is reported when the model is saved.
    with by_value(local), suppress(TypeError, pickle.PickleError):
        RecordingPickler(io.BytesIO(), protocol=5, buffer_callback=lambda _: None).dump(estimator)
    return {name.partition(".")[0] for name in found}


def _imports(code: CodeType) -> Iterator[str]:
    yield from (op.argval for op in dis.get_instructions(code) if op.opname == "IMPORT_NAME")


def _is_editable(name: str) -> bool:
    path = getattr(sys.modules.get(name), "__file__", None)
    return path is not None and "-packages" not in path and name not in _ALWAYS


def _version(distribution: str) -> str:
    return importlib.metadata.version(distribution).partition("+")[0]


@cache
def _distributions(module: str) -> list[str]:
    """The installed distributions that provide a module. Listing them all takes a second."""
    if module in _THIS_PROJECT or _is_editable(module):
        return []
    if module in _ALWAYS:
        return [_ALWAYS[module]]
    # Python 3.10 knows only the distributions that list their modules in top_level.txt.
    found = importlib.metadata.packages_distributions().get(module) or [
        package.metadata["Name"]
        for package in importlib.metadata.distributions()
        if re.search(rf"^{re.escape(module)}(/|\.py,)", package.read_text("RECORD") or "", re.M)
    ]
    return list(dict.fromkeys(found))
