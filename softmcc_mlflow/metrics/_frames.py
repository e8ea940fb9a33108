"""Named columns from a pandas, Polars, Arrow, Dask or Spark frame. No such library is required."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, unknown
from ._labels import is_missing, plain

_ROLES = ("y_true", "y_prob", "sample_weight", "row_id", "groups")


def _library(data: Any) -> str:
    names = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    known = ("pandas", "polars", "pyarrow", "pyspark", "dask", "dask_expr")
    return next((name.removesuffix("_expr") for name in names if name in known), "")


def has_no_order(data: Any) -> bool:
    """Whether the frame is lazy, and so may give its rows in another order each time."""
    return _library(data) in ("pyspark", "dask") or type(data).__name__ == "LazyFrame"


def columns_of(data: Any, *names: Any, segments: Any = None) -> list[Any]:
    """Fetch the columns named for ``_ROLES``, sorted by row id if any. A name None gives None.

    ``segments`` is a list of further names, whose columns come last, as one dict.
    """
    roles = dict(zip(_ROLES, names, strict=False))
    if _library(data) == "pyspark" and hasattr(type(data), "to_spark"):  # pandas on Spark
        data = data.to_spark()
    present = _column_names(data)
    for role, name in [*roles.items(), *(("segments", name) for name in segments or ())]:
        if name is None and role in _ROLES[2:]:
            continue
        if not isinstance(name, (str, int)):
            raise InputError(
                f"With data=, {role} must be the name of a column, not a {type(name).__name__}."
            )
        if name not in present:
            raise unknown(f"column for {role}", name, present)
        if present.count(name) > 1:
            raise InputError(f"data has two columns named {name!r}. Keep one.")
    wanted = list(dict.fromkeys(name for name in (*names, *(segments or ())) if name is not None))
    columns = _fetch(data, wanted, roles.get("row_id"))
    if len(set(map(len, columns.values()))) > 1:
        sizes = ", ".join(f"{name!r} has {len(values)}" for name, values in columns.items())
        raise InputError(f"The columns of data differ in length: {sizes}. Give the same rows.")
    if (
        roles.get("row_id") is not None
        and (order := _sorting_order(columns[roles["row_id"]])) is not None
    ):
        columns = {name: values[order] for name, values in columns.items()}
    found = [None if name is None else columns[name] for name in names]
    return found if segments is None else [*found, {name: columns[name] for name in segments}]


def _column_names(data: Any) -> list[Any]:
    if isinstance(data, Mapping):
        return list(data)
    if _library(data) == "polars" and hasattr(data, "lazy"):
        return list(data.lazy().collect_schema())
    if _library(data) == "pyarrow" and hasattr(data, "schema"):
        return list(data.schema.names)
    if _library(data) and hasattr(type(data), "columns"):
        return list(data.columns)
    raise InputError(
        f"data is a {type(data).__name__}. Give a pandas, Polars, Arrow, Dask or Spark frame."
    )


def _fetch(data: Any, names: list[Any], row_id: Any) -> dict[Any, NDArray[Any]]:
    library = _library(data)
    if library == "dask":
        data, library = data[names].compute(), "pandas"
    if library in ("pandas", ""):
        return {name: _unpack_pairs(np.asarray(data[name])) for name in names}
    if library == "polars":
        import polars

        # A name between ^ and $ would be taken for a pattern.
        places = [polars.nth(_column_names(data).index(name)) for name in names]
        table = data.lazy().select(places).collect().to_arrow()
    elif library == "pyspark":
        table = _from_spark(data, names)
    elif hasattr(data, "to_table"):  # a data set on disk
        table = data.to_table(columns=names)
    elif hasattr(data, "read_next_batch"):
        table = _table([batch.select(names) for batch in data])
    else:
        table = data.select(names)
        table = table if hasattr(table, "to_batches") else _table([table])
    if row_id is not None and "string" in str(table.schema.field(row_id).type):
        # Arrow sorts text in the same order as NumPy sorts objects, and far faster.
        place, ids = table.schema.names.index(row_id), table[row_id].cast("large_string")
        table = table.set_column(place, row_id, ids).sort_by([(place, "ascending")])
    return {name: _from_arrow(table[name]) for name in names}


def _table(batches: list[Any]) -> Any:
    if not batches:
        raise InputError("data is empty. Give at least one row of each class.")
    return sys.modules["pyarrow"].Table.from_batches(batches)


def _from_spark(frame: Any, names: list[str]) -> Any:
    columns = []
    for place, name in enumerate(names):
        column = frame[f"`{name.replace('`', '``')}`"]
        if type(frame.schema[name].dataType).__name__ == "VectorUDT":  # Spark ML's probabilities
            from pyspark.ml.functions import vector_to_array

            column = vector_to_array(column)
        columns.append(column.alias(f"c{place}"))
    part = frame.select(columns)
    table = part.toArrow() if hasattr(type(part), "toArrow") else _table(part._collect_as_arrow())
    return table.rename_columns(names)


def _from_arrow(column: Any) -> NDArray[Any]:
    kind = str(column.type)
    if kind.startswith("dictionary"):  # converting it directly would lose its nulls
        column, kind = column.cast(column.type.value_type), str(column.type.value_type)
    if kind.startswith("decimal"):
        try:
            column = column.cast("int64" if column.type.scale == 0 else "float64")
        except ValueError:  # these ids exceed 64 bits, but still sort exactly as Decimals
            return np.array(column.to_pylist(), dtype=object)
    if "list<" in kind and len(column) and not column.null_count:
        lists = column.combine_chunks()
        if set(lists.value_lengths().unique().to_pylist()) == {2}:
            return np.asarray(lists.flatten()).reshape(-1, 2)
    return np.asarray(column.to_numpy(zero_copy_only=False))


def _unpack_pairs(values: NDArray[Any]) -> NDArray[Any]:
    """Split a column whose cells hold both classes' probabilities into two columns."""
    is_pairs = values.dtype.kind == "O" and len(values) and np.shape(values[0]) == (2,)
    if is_pairs and all(np.shape(pair) == (2,) for pair in values):
        return np.array([np.asarray(pair) for pair in values])
    return values


def _sorting_order(ids: NDArray[Any]) -> NDArray[np.intp] | None:
    """The order that sorts the row ids, or None if they are already sorted."""
    missing = np.array(list(map(is_missing, ids))) if ids.dtype.kind == "O" else ids != ids
    if missing.any():
        raise InputError(f"row_id is missing in {missing.sum():,} row(s). Give every row an id.")
    try:
        if (ids[1:] > ids[:-1]).all():
            return None
        order = ids.argsort()
    except TypeError:
        raise InputError("row_id mixes numbers and text. Give ids of one type.") from None
    ordered = ids[order]
    if (twice := ordered[1:] == ordered[:-1]).any():
        raise InputError(
            f"row_id holds {plain(ordered[twice.argmax()])!r} twice, so it does not fix the order "
            "of the rows. Give every row its own id; a customer's id belongs in groups."
        )
    return order
