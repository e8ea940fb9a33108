"""Segments: parts of the rows, such as regions or products, on which a model is also judged."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ._labels import Rows, as_array, is_missing, plain
from ._sample import Sample

_MAX_LEVELS = 200
_MISSING = "(missing)"


def read_segments(segments: Any, rows: int) -> dict[str, NDArray[np.object_]]:
    """Each row's level as text, by the name of the column.

    ``segments`` is one value for each row, or a frame or mapping with a column for each kind.
    """
    if segments is None:
        return {}
    if isinstance(segments, str):
        raise InputError(f"segments is {segments!r}, but there is no table here. Give the values.")
    if isinstance(segments, Mapping) or hasattr(segments, "columns"):
        names = getattr(segments, "column_names", getattr(segments, "columns", segments))
        columns = {str(name): segments[name] for name in names}
    else:
        columns = {str(getattr(segments, "name", None) or "segment"): segments}
    return {name: _levels(name, columns[name], rows) for name in sorted(columns)}


def segment_names(segments: Any) -> list[Any]:
    """The option as a list, where it must name columns."""
    return (
        list(segments)
        if isinstance(segments, (list, tuple))
        else []
        if segments is None
        else [segments]
    )


def _levels(name: str, column: Any, rows: int) -> NDArray[np.object_]:
    values = as_array(column, f"The segment {name!r}")
    if values.shape != (rows,):
        raise InputError(
            f"The segment {name!r} has shape {values.shape}. Give one value for each of the {rows} "
            "rows; for several kinds of segment, give a frame."
        )
    if values.dtype.kind == "O":
        distinct, inverse = _factorize([None if is_missing(value) else value for value in values])
    else:
        distinct, inverse = np.unique(values, return_inverse=True)
    if len(distinct) > _MAX_LEVELS:
        raise InputError(
            f"The segment {name!r} has {len(distinct):,} values, and at most {_MAX_LEVELS} are "
            "allowed, since each is stored and tested. Bin it, or pass an id as groups instead."
        )
    return np.array([_text(value) for value in distinct], dtype=object)[inverse]


def _text(value: Any) -> str:
    """The same whether a reader gave a code as 7 or as 7.0."""
    if is_missing(value) or not str(value).strip():
        return _MISSING
    is_whole = isinstance(value, (float, np.floating)) and float(value).is_integer()
    return str(
        int(value) if is_whole else value if isinstance(value, np.datetime64) else plain(value)
    )


def _factorize(values: Any) -> tuple[Any, Rows]:
    codes: dict[Any, int] = {}
    try:
        inverse = np.array([codes.setdefault(value, len(codes)) for value in values], dtype=np.intp)
    except TypeError:
        raise InputError("A segment holds lists or the like. Give one value a row.") from None
    return list(codes), inverse


def segment_rows(sample: Sample) -> Iterator[tuple[tuple[str, str], Rows]]:
    """Each segment's column and level, in sorted order, with the positions of its rows."""
    for column, levels in sample.segments.items():
        distinct, inverse = _factorize(levels)
        for code in sorted(range(len(distinct)), key=distinct.__getitem__):
            yield (column, distinct[code]), np.flatnonzero(inverse == code)


def has_both_classes(sample: Sample) -> bool:
    return bool(sample.weights[sample.y].any() and sample.weights[~sample.y].any())
