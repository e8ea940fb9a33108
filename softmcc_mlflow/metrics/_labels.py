"""Labels as users have them, turned into a boolean mask."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, listing

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
_TWO_CLASSES = (
    "Map the labels to two classes; in compare and the evaluators, pos_label with one_vs_rest=True "
    "does that."
)


@dataclass(frozen=True)
class Labels:
    """Which rows are positive, and what the user calls the two classes."""

    mask: Mask
    positive: Any
    negative: Any
    rare_rows: Rows | None = None  # caches sparse_rows(mask) if the label check computed it


def as_array(values: Any, name: str) -> NDArray[Any]:
    """Convert to a non-empty array. A single column becomes one-dimensional."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        row = int(np.argwhere(np.atleast_1d(values.mask))[0, 0])
        raise InputError(f"{name} is masked at row {row}. Drop or fill the masked rows.")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not rectangular. Give one value for each row.") from error
    if array.dtype.kind == "U" and isinstance(values, (list, tuple)):
        # NumPy would turn a NaN or a number among strings into text.
        array = np.asarray(values, dtype=object)
    if array.ndim == 0:
        raise InputError(
            f"{name} is a {type(values).__name__}. Give a list, array or Series, one value a row"
            + (", or the frame that has this column as data=." if isinstance(values, str) else ".")
        )
    if array.size == 0:
        raise InputError(f"{name} is empty. Give at least one row of each class.")
    return array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value, so that messages and JSON show it as users typed it."""
    return value.item() if isinstance(value, np.generic) else value


def is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value
        return True


def read_labels(y_true: Any, pos_label: Any = None) -> Labels:
    """Check that there are exactly two classes, and find the positive one."""
    y = as_array(y_true, "y_true")
    if y.ndim != 1:
        raise InputError(f"y_true has shape {y.shape}. Give one label for each row, not one-hot.")
    if pos_label is None and (labels := _zeros_and_ones(y)):
        return labels
    other, first, second = _two_classes(y)
    if pos_label is None:
        if {first, second} not in ({0, 1}, {-1, 1}):
            raise InputError(
                f"The labels are {first!r} and {second!r}. Say which is positive with pos_label."
            )
        pos_label = 1
    if np.ndim(pos_label) == 0 and not is_missing(pos_label):
        if second == pos_label:
            return Labels(other, second, first)
        if first == pos_label:
            return Labels(~other, first, second)
    raise InputError(
        f"pos_label is {pos_label!r}, but the labels are {first!r} and {second!r}. "
        "Pass one of those two."
    )


def rest_label(positive: Any) -> str:
    return f"other than {positive}"


def is_one_vs_rest(positive: Any, negative: Any) -> bool:
    """Whether a pair of labels, as runs and versions store it, stands for several classes."""
    return isinstance(negative, str) and negative == rest_label(positive)


def one_against_rest(y_true: Any, pos_label: Any) -> tuple[NDArray[Any], str]:
    """Two labels in place of several, and the positive one. Both are text, so that they sort."""
    y = as_array(y_true, "y_true")
    if pos_label is None or np.ndim(pos_label):
        raise InputError("one_vs_rest needs the one class that is positive. Give it as pos_label.")
    _refuse_missing(y)
    if not (mask := np.asarray(y.astype(object) == pos_label, dtype=bool)).any():
        classes = listing(map(repr, dict.fromkeys(y.ravel().tolist())))
        raise InputError(f"pos_label is {pos_label!r}, but the labels are {classes}. Pass one.")
    labels = np.array([rest_label(pos_label), str(pos_label)], dtype=object)
    return labels[mask.astype(np.intp)], str(pos_label)


def _zeros_and_ones(y: NDArray[Any]) -> Labels | None:
    """A fast path for 0/1 and boolean labels. It returns None for any others."""
    if y.dtype.kind not in "biuf":
        return None
    mask = y if y.dtype.kind == "b" else y != 0
    rows = sparse_rows(mask)
    if rows is not None:
        binary = len(rows) > 0 and (y[rows] == 1).all()
    elif y.dtype.kind == "f":
        binary = not mask.all() and np.count_nonzero(mask) == np.count_nonzero(y == 1)
    else:  # any other whole number sets a higher bit
        binary = not mask.all() and np.bitwise_or.reduce(y) == 1
    return Labels(mask, y.dtype.type(1).item(), y.dtype.type(0).item(), rows) if binary else None


def sparse_rows(mask: Mask) -> Rows | None:
    """The true rows' indices, or None if they are so many that a full pass is faster."""
    return mask.nonzero()[0] if 10 * np.count_nonzero(mask) < len(mask) else None


def _two_classes(y: NDArray[Any]) -> tuple[Mask, Any, Any]:
    _refuse_missing(y)
    other = np.asarray(y != y[0], dtype=bool)
    if not other.any():
        raise InputError(
            f"y_true holds one class only: every label from row 0 on is {plain(y[0])!r}, so no "
            "score is defined. Use a stratified split, or more rows."
        )
    second = y[other.argmax()]
    third = other & (y != second)
    if third.any():
        row = int(third.argmax())
        swapped = y.dtype.kind == "f" and y[row] % 1 != 0
        raise InputError(
            f"y_true holds a third class, {plain(y[row])!r} at row {row}, after "
            f"{plain(y[0])!r} and {plain(second)!r}. "
            + ("Are y_true and y_prob swapped?" if swapped else _TWO_CLASSES)
        )
    return other, plain(y[0]), plain(second)


def _refuse_missing(y: NDArray[Any]) -> None:
    if y.dtype.kind == "f":
        bad = ~np.isfinite(y)
    elif y.dtype.kind == "O":
        try:
            suspect = any(map(is_missing, set(y.tolist())))
        except TypeError as error:
            raise InputError("y_true holds lists or the like. Give one label a row.") from error
        bad = np.array([suspect and is_missing(value) for value in (y if suspect else y[:1])])
    else:
        return
    if bad.any():
        row = int(bad.argmax())
        what = "missing (NaN)" if is_missing(y[row]) else "infinite"
        more = f", and {bad.sum():,} rows in all have no label" if bad.sum() > 1 else ""
        raise InputError(f"y_true is {what} at row {row}{more}. Drop such rows, or label them.")
