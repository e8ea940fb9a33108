"""The user's rows, cut and typed as one model needs them."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, unknown, warn
from ..tables import Description, find_columns
from ._columns import description_of, fitted_columns, input_schema, is_described


def estimator_input(model: Any, raw: Any, features: Any, aside: Collection[str]) -> Any:
    """What ``predict`` would have handed the estimator: the raw model skips the signature.

    ``aside`` are columns that the caller named for another use, such as weights.
    """
    if is_described(raw):
        return features
    schema = input_schema(model)
    if schema is not None:
        features = _under(schema, features, aside, keep_dtypes=True)
    elif isinstance(features, pd.DataFrame) and (description := description_of(model)):
        features = _as_described(description, features)
    if not isinstance(features, pd.DataFrame):
        return features
    names = fitted_columns(raw)
    if names is None:
        if getattr(raw, "n_features_in_", None) == features.shape[1]:
            return features
        features = features.drop(columns=[name for name in aside if name in features])
    else:
        features = _select(features, names, "The data")
    booster = getattr(raw, "booster_", raw)
    if getattr(booster, "pandas_categorical", None):  # LightGBM takes text only as categories
        texts = [n for n, own in features.items() if pd.api.types.infer_dtype(own) == "string"]
        features = features.astype(dict.fromkeys(texts, "category"))
    return features


def pyfunc_input(model: Any, features: Any, aside: Collection[str]) -> Any:
    """A copy, since the user's code may edit it, in types that pass the model's signature."""
    schema = input_schema(model)
    if schema is not None and isinstance(features, pd.DataFrame) and not schema.is_tensor_spec():
        features = _under(schema, features, aside, keep_dtypes=False)
    return features.copy() if hasattr(features, "copy") else features


def values_of(option: Any, features: Any) -> Any:
    """An option such as the weights, given as values or as the name of a column."""
    if not isinstance(option, str):
        return option
    columns = list(features.columns) if isinstance(features, pd.DataFrame) else []
    if option not in columns:
        raise unknown("column", option, columns)
    return features[option]


def _select(features: pd.DataFrame, names: list[Any], subject: str) -> pd.DataFrame:
    """LightGBM stores spaces as underscores, and a file may differ in letter case."""
    found = find_columns(names, features.columns)
    if lacking := [repr(name) for name in names if name not in found]:
        raise InputError(
            f"{subject} lacks {listing(lacking)}, which the model was fitted on. Add it."
        )
    return features[list(found.values())].set_axis(names, axis=1)


def _as_described(description: Description, features: pd.DataFrame) -> pd.DataFrame:
    """For a model that does not carry its description. Categories and times suit it as they are."""
    rows = _select(features, [column.name for column in description.columns], "The data")
    as_text = tuple(
        column
        for column in description.columns
        if rows[column.name].dtype.kind not in "mM"
        and not isinstance(rows[column.name].dtype, (pd.CategoricalDtype, pd.PeriodDtype))
        and column.kind != "prose"
    )
    read = Description(as_text).as_fitted(rows, warn)
    return rows.reset_index(drop=True).assign(**dict(read.items()))


def _under(schema: Any, features: Any, aside: Collection[str], *, keep_dtypes: bool) -> Any:
    from mlflow.exceptions import MlflowException
    from mlflow.models.utils import _enforce_schema

    subject = "The data does not fit the model's signature"
    is_frame = isinstance(features, pd.DataFrame)
    try:
        if is_frame and schema.has_input_names() and not schema.is_tensor_spec():
            present = find_columns(schema.input_names(), features.columns)
            specs = [spec for spec in schema.inputs if spec.required or spec.name in present]
            rows = _select(features, [spec.name for spec in specs], f"{subject}: it")
            return pd.DataFrame(
                {own.name: _typed(rows[own.name], own, keep_dtypes) for own in specs}
            )
        if is_frame and not schema.has_input_names():
            features = features.drop(columns=[name for name in aside if name in features])
            features = features.to_numpy() if schema.is_tensor_spec() else features
        elif is_frame and len(schema.inputs) == 1:
            features = features.to_numpy()
        elif isinstance(features, np.ndarray) and not schema.is_tensor_spec():
            fits = features.ndim == 2 and features.shape[1] == len(schema.inputs)
            features = pd.DataFrame(features, columns=schema.input_names() if fits else None)
        return _enforce_schema(features, schema)
    except MlflowException as error:
        raise InputError(f"{subject}: {error}") from None


def _typed(column: pd.Series, spec: Any, keep_dtypes: bool) -> pd.Series:
    """MLflow infers a signature from category and nullable columns, and then refuses them."""
    from mlflow.models.utils import _enforce_schema
    from mlflow.types import Schema

    if isinstance(column.dtype, pd.CategoricalDtype):
        if keep_dtypes:
            return column
        column = column.astype(object).infer_objects()
    kind = spec.type.to_numpy() if hasattr(spec.type, "to_numpy") else np.dtype(object)
    if pd.api.types.is_numeric_dtype(column) and kind.kind in "biuf" and column.dtype != kind:
        if keep_dtypes and (column.hasnans and kind.kind != "f"):
            return column
        with suppress(TypeError, ValueError):
            cast = column.astype(kind)
            column = cast if kind.kind == "f" or (cast == column).all() else column
        if isinstance(column.dtype, pd.api.extensions.ExtensionDtype) and kind.kind != "b":
            raise InputError(
                f"Column {spec.name!r} has gaps or fractions, which the model's signature does not "
                "allow. Fill them in, or declare the column as double."
            )
    if isinstance(column.dtype, pd.BooleanDtype):
        column = column.astype(object).where(column.notna(), None)
    return _enforce_schema(column.to_frame(), Schema([spec]))[spec.name]
