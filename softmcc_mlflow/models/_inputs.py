"""The user's rows, from a frame or a file, selected and typed as one model needs them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, unknown, warn
from ..tables import Description, Table, described_rows, find_columns, typed_rows
from ._inspect import description_of, input_schema, text_columns, wanted_columns


class RowsError(InputError):
    """A column is missing, or a cell cannot be read. ``row`` counts from 0."""

    def __init__(self, unfit: Any) -> None:
        super().__init__(str(unfit))
        self.problem, self.column, self.row = unfit.problem, unfit.column, unfit.row


def rows_for(
    model: Any, table: Table, categorical: Sequence[str], aside: Sequence[str]
) -> pd.DataFrame:
    """A file's rows. ``categorical`` and ``aside`` matter only if the model has no description."""
    if description := description_of(model):
        return described_rows(table, description)
    texts = {table.column(name): set[Any]() for name in categorical} | text_columns(model)
    return typed_rows(table, wanted_columns(model), texts, aside)


@contextmanager
def naming_the_row(table: Table, rows: pd.DataFrame) -> Iterator[None]:
    """Make errors give the file's row numbers. ``rows`` may be a part of the table."""
    try:
        yield
    except RowsError as error:
        if error.row is None:
            raise InputError(f"{table.name}: {error}") from None
        raise table.fault(str(error.column), rows.index[error.row], str(error.problem)) from None


def pyfunc_input(model: Any, features: Any, aside: Collection[str]) -> Any:
    """A copy, since the user's code may edit it, in types that pass the model's signature."""
    schema = input_schema(model)
    if schema is not None and isinstance(features, pd.DataFrame) and not schema.is_tensor_spec():
        features = fit_signature(schema, features, aside, keep_dtypes=False)
    return features.copy() if hasattr(features, "copy") else features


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


def fit_signature(schema: Any, features: Any, aside: Collection[str], *, keep_dtypes: bool) -> Any:
    from mlflow.exceptions import MlflowException
    from mlflow.models.utils import _enforce_schema

    subject = "The data does not fit the model's signature"
    is_frame = isinstance(features, pd.DataFrame)
    try:
        if is_frame and schema.has_input_names() and not schema.is_tensor_spec():
            present = find_columns(schema.input_names(), features.columns)
            specs = [spec for spec in schema.inputs if spec.required or spec.name in present]
            rows = select_columns(features, [spec.name for spec in specs], f"{subject}: it")
            return pd.DataFrame(
                {spec.name: _cast_column(rows[spec.name], spec, keep_dtypes) for spec in specs}
            )
        if is_frame and not schema.has_input_names():
            features = features.drop(columns=list(aside), errors="ignore")
            features = features.to_numpy() if schema.is_tensor_spec() else features
        elif is_frame and len(schema.inputs) == 1:
            features = features.to_numpy()
        elif isinstance(features, np.ndarray) and not schema.is_tensor_spec():
            fits = features.ndim == 2 and features.shape[1] == len(schema.inputs)
            features = pd.DataFrame(features, columns=schema.input_names() if fits else None)
        return _enforce_schema(features, schema)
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
