"""Rows that depend on each other, such as one customer's payments."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ._labels import Mask, Rows, as_array, is_missing


def read_groups(groups: Any, rows: int) -> Rows | None:
    """Groups numbered by first appearance, which keeps nothing of their ids.

    None if no two rows share a group.
    """
    ids = as_array(groups, "groups")
    if ids.shape != (rows,):
        raise InputError(f"groups has shape {ids.shape}. Give one for each of the {rows} rows.")
    if ids.dtype.kind == "O":
        seen: dict[Any, int] = {}
        try:
            numbers = np.array([seen.setdefault(value, len(seen)) for value in ids], dtype=np.intp)
        except TypeError:
            raise InputError("groups holds lists or the like. Give one id a row.") from None
        missing = np.array([is_missing(value) for value in seen])[numbers]
    else:
        _, first, inverse = np.unique(ids, return_index=True, return_inverse=True)
        numbers, missing = first.argsort().argsort()[inverse], ids != ids
    if missing.any():
        raise InputError(f"groups is missing at row {missing.argmax()}. Give every row a group.")
    return None if numbers.max() == rows - 1 else numbers


def by_group(values: NDArray[np.float64], groups: Rows | None) -> NDArray[np.float64]:
    """The sum for each group; without groups, the values themselves."""
    return values if groups is None else np.asarray(np.bincount(groups, values), dtype=np.float64)


def error_of_sum(terms: NDArray[np.float64], groups: Rows | None) -> float:
    """The standard error of a sum of centred terms, independent only from group to group."""
    return math.sqrt(float(np.square(by_group(terms, groups)).sum()))


def effective_size(rows: Mask, w: NDArray[np.float64] | None, groups: Rows | None) -> float:
    """How many independent rows of equal weight these rows are worth (Kish's measure)."""
    if w is None and groups is None:
        return float(np.count_nonzero(rows))
    weight = by_group(rows * (1.0 if w is None else w / w.max()), groups)
    return float(weight.sum() ** 2 / np.square(weight).sum())
