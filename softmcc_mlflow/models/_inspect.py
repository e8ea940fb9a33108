"""What a fitted model shows of itself: its estimator, columns, training rows and parameters."""

from __future__ import annotations

import inspect
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..tables import Column, Description
from ..tracking import ESTIMATOR, as_params, fmt

_DISTINCT_SHARE = 0.9
_LONGEST_PARAM = 250
# Bounds on the search for encoders, since a pyfunc can hold anything.
_MOST_PARTS, _MOST_ITEMS = 20_000, 200
_LEAVES = (
    str,
    bytes,
    int,
    float,
    type,
    type(None),
    ModuleType,
    np.ndarray,
    pd.DataFrame,
    pd.Series,
)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def raw_model(model: Any) -> Any:
    """The estimator or booster behind a pyfunc, if MLflow hands it out."""
    with suppress(NotImplementedError, AttributeError):
        return model.get_raw_model()
    return None


def input_schema(model: Any) -> Any:
    """None without a signature, as for a plain function, which has no metadata at all."""
    metadata = getattr(model, "metadata", None)
    return None if metadata is None else metadata.get_input_schema()


def is_ours(model: Any) -> bool:
    """Whether `compare` or the Optuna factory fitted it, in any release."""
    return fmt.POSITIVE_CLASS in (model.metadata.metadata or {})


def is_described(raw: Any) -> bool:
    """Whether it is a TableModel. Each saved one has its copy of the class, so isinstance fails."""
    return type(raw).__name__ == "TableModel" and type(raw).__module__.startswith("softmcc_")


def description_of(model: Any) -> Description | None:
    """The columns of a model that `compare` or the Optuna factory fitted, in any release."""
    raw = raw_model(model)
    if is_described(raw):
        return Description.from_json(raw.columns)
    if raw is None or not is_ours(model):
        return None
    encoder = getattr(raw, "named_steps", {}).get("features")
    return _description_from_encoder(encoder) if hasattr(encoder, "feature_names_in_") else None


def _description_from_encoder(encoder: Any) -> Description | None:
    """Release 0.1.0 saved no description, but its encoder's parts are named after the kinds."""
    columns = []
    for part, steps, names in encoder.transformers_:
        kind = part.rstrip("0123456789")
        if kind == "number":
            columns += [Column(name, "number") for name in names]
        elif kind == "category":
            levels = tuple(str(level) for level in steps[-1].categories_[0] if level != "<NA>")
            # That release read words such as "none" as missing values.
            columns.append(Column(names, kind, gaps=("none",), dtype="object", levels=levels))
        elif kind == "date":
            columns.append(Column(names, kind, last_year=2068))
        elif kind == "prose":
            columns.append(Column(names, kind, gaps=("none",)))
        elif kind != "remainder":
            return None
    return Description(tuple(columns))


def fitted_columns(raw: Any) -> list[str] | None:
    """The names that an estimator or a booster was fitted on, in order, if it had any."""
    for attribute in ("feature_names_in_", "feature_names_", "feature_names", "feature_name"):
        with suppress(Exception):  # some are properties that raise
            found = getattr(raw, attribute)
            names = [str(name) for name in (found() if callable(found) else found)]
            # The boosting libraries make names up for an array's columns.
            made_up = all(re.fullmatch(rf"(Column_|f)?{at}", n) for at, n in enumerate(names))
            is_boosted = hasattr(raw, "get_booster") or hasattr(raw, "booster_")
            is_reliable = attribute == "feature_names_in_" and not is_boosted
            return names if names and (is_reliable or not made_up) else None
    return None


@dataclass(frozen=True)
class Levels:
    """The levels that a model learnt, by column.

    ``encoded`` are an encoder's. ``categories`` are a booster's, which needs the category dtype.
    """

    encoded: dict[Any, list[Any]]
    categories: dict[Any, list[Any]]


def learnt_levels(model: Any) -> Levels:
    """From every encoder and booster inside the model, however it is wrapped."""
    found, seen = Levels({}, {}), set[int]()
    waiting: deque[tuple[Any, Any]] = deque([(model, None)])
    while waiting and len(seen) < _MOST_PARTS:
        part, inherited = waiting.popleft()
        if id(part) in seen:
            continue
        seen.add(id(part))
        attributes = getattr(part, "__dict__", {})
        # A step that follows one which gives arrays has no names, but may have the same columns.
        names = attributes.get("feature_names_in_", inherited)
        if names is None and "steps" in attributes:
            names = fitted_columns(part)
        levels = attributes.get("categories_", ())
        if names is not None and isinstance(levels, list) and len(levels) == len(names):
            for name, known in zip(names, levels, strict=True):
                found.encoded.setdefault(name, [level for level in known if not pd.isna(level)])
        if type(part).__name__ == "Booster":
            for name, known in _booster_categories(part).items():
                found.categories.setdefault(name, known)
        waiting += ((inner, names) for inner in _parts_of(part))
    return found


def _parts_of(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        with suppress(ValueError):  # a closure's cell may be empty
            scope = inspect.getclosurevars(value)
            value = [*scope.nonlocals.values(), *scope.globals.values()]
    elif isinstance(value, MethodType):
        value = [value.__self__, value.__func__]
    elif not isinstance(value, (list, tuple, dict)):
        value = getattr(value, "__dict__", {})
    inner = (
        value.values()
        if isinstance(value, dict)
        else value
        if isinstance(value, (list, tuple))
        else ()
    )
    return [part for part in islice(inner, _MOST_ITEMS) if not isinstance(part, _LEAVES)]


def _booster_categories(booster: Any) -> dict[Any, list[Any]]:
    if hasattr(booster, "get_categories"):  # XGBoost from 3.1 on
        with suppress(ValueError):  # it was not fitted on a frame's categories
            pairs = booster.get_categories(export_to_arrow=True).to_arrow() or ()
            return {name: levels.to_pylist() for name, levels in pairs if levels is not None}
    # LightGBM saves the lists of levels, and separately the places of its categorical features.
    lists = getattr(booster, "pandas_categorical", None)
    if not lists:
        return {}
    names = booster.feature_name()
    line = re.search(r"\[categorical_feature: (.*)\]", booster.model_to_string(num_iteration=1))
    places = sorted(map(int, re.findall(r"\b\d+\b", line[1] if line else "")))
    if len(places) != len(lists):  # an ordered category is not among those features
        return {}
    return {names[place]: levels for place, levels in zip(places, lists, strict=True) if levels}


@dataclass(frozen=True)
class SeenRows:
    """``keys`` are the rows' sorted hashes, and ``until`` is their last time, if they had times.

    ``keys_of`` hashes other rows in the same way. It raises ValueError if it cannot read them.
    """

    keys: NDArray[np.uint64]
    until: float | None
    keys_of: Callable[[Any], NDArray[np.uint64]]

    @property
    def are_distinct(self) -> bool:
        """False if so many rows are equal that a matching key says little about a new row."""
        return bool(len(np.unique(self.keys)) >= _DISTINCT_SHARE * len(self.keys))


def training_rows(model: Any) -> SeenRows | None:
    """None for a user's own model, and for one that release 0.1.0 saved."""
    raw = raw_model(model)
    if not is_described(raw) or raw.seen is None:
        return None
    return SeenRows(raw.seen, raw.seen_until, raw.row_keys)


def split_pipeline(estimator: Any) -> tuple[list[tuple[str, Any]], Any]:
    """The named steps before the last, through nested pipelines, and the last step."""
    earlier: list[tuple[str, Any]] = []
    while steps := getattr(estimator, "steps", None):
        earlier, estimator = [*earlier, *steps[:-1]], steps[-1][1]
    return earlier, estimator


def estimator_name(model: Any) -> str | None:
    """The class of a user's estimator. A TableModel's run already names the one inside it."""
    raw = raw_model(model)
    return None if raw is None or is_described(raw) else type(split_pipeline(raw)[1]).__name__


def estimator_params(estimator: Any) -> dict[str, str]:
    """A pipeline's last step gives the plain names, so that ``params.C`` finds it in any."""
    earlier, estimator = split_pipeline(estimator)
    found = {ESTIMATOR: type(estimator).__name__} | _params(estimator, "")
    for name, step in earlier:
        found |= {name: _param_text(step)} | _params(step, f"{name}__")
    return as_params(found)


def _params(estimator: Any, prefix: str) -> dict[str, str]:
    params = estimator.get_params(deep=True) if hasattr(estimator, "get_params") else {}
    return {prefix + key: _param_text(value) for key, value in params.items()}


def _param_text(value: Any) -> str:
    """Equal in every process: without memory addresses, and with sets sorted."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        return type(value).__name__
    shown = sorted(map(str, value)) if isinstance(value, (set, frozenset)) else value
    return " ".join(_ADDRESS.sub("", str(shown)).split())[:_LONGEST_PARAM]
