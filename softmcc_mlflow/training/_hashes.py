"""Hashes of what goes into a fit, so that changed data or candidates are never taken for done."""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import joblib
import pandas as pd

from .. import tracking
from ..tracking import fmt
from ._blend import Blend
from ._estimator import FitConfig, is_fitted
from ._fit_params import is_frozen
from ._problem import Problem


def _table(problem: Problem) -> tuple[Any, ...]:
    frame, labels = problem.features, problem.labels
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    content = joblib.hash(
        (rows, labels.mask, problem.groups, problem.weights, problem.times), "sha1"
    )
    described = problem.description.to_json(), problem.as_given.to_json()
    return content, described, labels.positive, labels.negative


def data_hashes(problem: Problem) -> tuple[str, list[str]]:
    """One for the table, and one for each repeat's split of it."""
    table = _table(problem)
    splits = [joblib.hash(split._asdict(), "sha1") for split in problem.splits]
    scheme = problem.plan.notes[0].scheme
    # More random repeats add to the earlier ones. Other windows or folds take their place.
    return fmt.short_hash(*table, scheme if scheme == "random" else splits), [
        fmt.short_hash(*table, split) for split in splits
    ]


def data_note(problem: Problem, name: str, table_hash: str | None = None) -> tracking.DataNote:
    features, content = problem.features, table_hash or data_hashes(problem)[0]
    return tracking.DataNote.of(name, content, len(features), dict(features.dtypes), "training")


def candidate_hash(estimator: Any) -> str:
    """Covers the parameters, each library class's version and each user-defined class's code."""
    if isinstance(estimator, Blend):
        return fmt.short_hash({name: candidate_hash(m) for name, m in estimator.members.items()})
    return fmt.short_hash(
        _state_hash(estimator) if is_fitted(estimator) else _describe(estimator, set())
    )


def estimator_hash(estimator: Any, config: FitConfig) -> str:
    """Identifies the estimator and the steps around it, whatever table it is fitted on."""
    return fmt.short_hash(candidate_hash(estimator), config.hashed)


def _describe(value: Any, seen: set[int]) -> Any:
    if value is None or isinstance(value, (bool, int, float, str, bytes)):
        return repr(value)
    if isinstance(value, Mapping):
        return sorted((repr(key), _describe(item, seen)) for key, item in value.items())
    if isinstance(value, (list, tuple)):
        return [_describe(item, seen) for item in value]
    if isinstance(value, (set, frozenset)):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _describe(value.co_consts, seen)]
    if inspect.ismodule(value):
        return value.__name__
    if isinstance(value, (type, FunctionType)):
        return _describe_code(value, seen)
    if hasattr(value, "get_params"):
        params = value.get_params(deep=False)
        if is_frozen(value):  # here the fitted state is the candidate
            return _state_hash(value)
        return [_describe(type(value), seen), _describe(params, seen)]
    return _state_hash(value)


def _state_hash(value: Any) -> str:
    with suppress(Exception):
        return str(joblib.hash(value, "sha1"))
    with suppress(Exception):
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    return repr(value)  # it holds an address, so such a candidate is always fitted again


def _describe_code(value: type | FunctionType, seen: set[int]) -> Any:
    name = f"{value.__module__}.{value.__qualname__}"
    package = sys.modules.get(str(value.__module__).partition(".")[0])
    path = getattr(package, "__file__", None) or ""
    installed = "-packages" in path or name.partition(".")[0] in sys.stdlib_module_names
    if installed or id(value) in seen:
        return [name, str(getattr(package, "__version__", ""))]
    seen.add(id(value))
    if isinstance(value, type):
        members = {
            key: getattr(member, "__func__", getattr(member, "fget", member))
            for key, member in vars(value).items()
            if key == "__init__" or not key.startswith(("__", "_abc_", "_sklearn_", "set_"))
        }
        return [name, _describe(members, seen), _describe(value.__bases__, seen)]
    used = inspect.getclosurevars(value)
    parts = (value.__code__, value.__defaults__, value.__kwdefaults__, used.nonlocals, used.globals)
    return [name, _describe(parts, seen)]
