"""The user's rows, selected and typed as one model needs them."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from .._errors import InputError, listing, unknown, warn
from ..tables import Description, find_columns


def values_of(option: Any, features: Any) -> Any:
    """An option such as the weights, given as values or as the name of a column."""
    if not isinstance(option, str):
        return option
    columns = list(features.columns) if isinstance(features, pd.DataFrame) else []
    if option not in columns:
        raise unknown("column", option, columns)
    return features[option]


def select_columns(features: pd.DataFrame, names: list[Any], subject: str) -> pd.DataFrame:
    """Names match loosely: LightGBM stores spaces as underscores, and a file may differ in case."""
    found = find_columns(names, features.columns)
    if lacking := [repr(name) for name in names if name not in found]:
        raise InputError(
            f"{subject} lacks {listing(lacking)}, which the model was fitted on. Add it."
        )
    return features[list(found.values())].set_axis(names, axis=1)


def as_described(description: Description, features: pd.DataFrame) -> pd.DataFrame:
    """Rows for a model of release 0.1.0, which cannot parse text into numbers or dates itself."""
    rows = select_columns(features, [column.name for column in description.columns], "The data")
    as_text = tuple(
        column
        for column in description.columns
        if rows[column.name].dtype.kind not in "mM"
        and not isinstance(rows[column.name].dtype, (pd.CategoricalDtype, pd.PeriodDtype))
        and column.kind != "prose"
    )
    read = Description(as_text).as_fitted(rows, warn)
    return rows.reset_index(drop=True).assign(**dict(read.items()))


def as_category(column: pd.Series, known: list[Any]) -> pd.Series:
    """The known levels come first, so that their codes are those of the training table."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if not known:
        return column.astype("category")
    new = set(column.dropna().unique()) - set(known)
    return column.astype(pd.CategoricalDtype([*known, *sorted(new, key=str)]))


def as_tensor(rows: Any, dtype: DTypeLike, shape: tuple[int, ...] = ()) -> NDArray[Any]:
    """An array of this type and, if each row has the right size, of this shape."""
    dtype = np.dtype(dtype)
    if isinstance(rows, pd.Series):
        rows = rows.to_frame()
    if isinstance(rows, pd.DataFrame) and dtype.kind in "biuf":
        if rows.shape[1] == 1 and len(rows) and np.ndim(rows.iloc[0, 0]):
            rows = np.stack(rows.iloc[:, 0].tolist())  # one array in each cell
        elif any(kind.kind not in "biuf" or not isinstance(kind, np.dtype) for kind in rows.dtypes):
            rows = np.column_stack([_numbers(name, column) for name, column in rows.items()])
    array = np.asarray(rows)
    with np.errstate(invalid="ignore"):
        cast = array.astype(dtype, copy=False)
    if dtype.kind in "biu" and not np.array_equal(cast, array):
        raise InputError(
            f"The model takes {dtype}, and the data has gaps or fractions. Fill them in."
        )
    inner = shape[1:]
    if shape and -1 not in inner and cast.size == len(cast) * int(np.prod(inner)):
        return cast.reshape(len(cast), *inner)
    return cast


def _numbers(name: Any, column: pd.Series) -> NDArray[Any]:
    with suppress(TypeError, ValueError):
        if column.dtype.kind not in "mM":
            return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))
    raise InputError(
        f"Column {name!r} holds {pd.api.types.infer_dtype(column)} values, and the model takes "
        "only numbers. Encode the column as in training, or leave it out."
    )


def fit_signature(schema: Any, rows: Any, *, keep_dtypes: bool) -> Any:
    """``keep_dtypes`` spares category and nullable columns, which an estimator takes."""
    from mlflow.exceptions import MlflowException
    from mlflow.models.utils import _enforce_schema

    subject = "The data does not fit the model's signature"
    is_frame = isinstance(rows, pd.DataFrame)
    try:
        if is_frame and schema.has_input_names() and not schema.is_tensor_spec():
            present = find_columns(schema.input_names(), rows.columns)
            specs = [spec for spec in schema.inputs if spec.required or spec.name in present]
            rows = select_columns(rows, [spec.name for spec in specs], f"{subject}: it")
            return pd.DataFrame(
                {spec.name: _cast_column(rows[spec.name], spec, keep_dtypes) for spec in specs}
            )
        if schema.is_tensor_spec() and len(schema.inputs) > 1:
            rows = (
                select_columns(rows, schema.input_names(), f"{subject}: it") if is_frame else rows
            )
            rows = {s.name: as_tensor(rows[s.name], s.type, s.shape) for s in schema.inputs}
        elif schema.is_tensor_spec() and (is_frame or isinstance(rows, (np.ndarray, list))):
            rows = as_tensor(rows, schema.inputs[0].type, schema.inputs[0].shape)
            _enforce_schema(rows, schema)
            return rows
        elif isinstance(rows, np.ndarray):
            fits = rows.ndim == 2 and rows.shape[1] == len(schema.inputs)
            rows = pd.DataFrame(rows, columns=schema.input_names() if fits else None)
        return _enforce_schema(rows, schema)
    except MlflowException as error:
        raise InputError(f"{subject}: {error}") from None


def _cast_column(column: pd.Series, spec: Any, keep_dtypes: bool) -> pd.Series:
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
