"""A file as a DataFrame, or as features with a target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import warn
from ._labels import LabelColumn, labelled_rows
from ._predictions import segment_columns, weight_column
from ._reader import open_table
from ._table import Dialect, ProblemList, name_matcher

_MAX_EXACT_INTEGER = 2**53


def read_table(
    path: str | Path,
    *,
    categorical: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    header: bool | None = None,
) -> pd.DataFrame:
    """Read a file as the command line does, with numbers, dates and text as what they are.

    The frame remembers in its ``attrs`` how the file spelled them, so that a model which
    :func:`compare` fits on it also reads that spelling. A saved index is not among the columns.

    Parameters
    ----------
    path : str or Path
        CSV, TSV, JSON, ARFF, Excel, Parquet or Feather, packed or not. The content decides.
    categorical : sequence of str
        Columns of codes, such as postcodes, which stay text.
    encoding : str, optional
    decimal : {".", ","}, optional
        Needed only where 1,234 could be either.
    day_first : bool, optional
        Needed only where 01/02/2024 could be either.
    sheet : str, optional
    header : bool, optional
        False for a file without one; its columns are then "0", "1" and so on.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "loans.csv").write_text("rate;due\\n9,5%;31.01.2024\\n")
    ...     sm.read_table(Path(folder, "loans.csv"))
        rate        due
    0  0.095 2024-01-31
    """
    codes = [categorical] if isinstance(categorical, str) else list(categorical)
    dialect = Dialect(encoding, decimal, day_first, sheet, header)
    table = open_table(path, codes, dialect, name_matcher(*codes))
    kept = [name for name in table.cells if name not in table.index]
    named = [n for n in table.index if table.is_typed and not n.startswith(("__", "Unnamed"))]
    index = table.features(sorted(named))
    frame = table.features(kept, {table.column(name) for name in codes})
    for name in () if table.is_typed else kept:
        values = frame[name].to_numpy() if frame[name].dtype == float else None
        if values is not None and _are_whole(values[:100]) and _are_whole(values):
            frame[name] = values.astype(np.int64)
    return frame.set_index([index[name] for name in index]) if named else frame


def _are_whole(values: NDArray[np.float64]) -> bool:
    return bool((np.trunc(values) == values).all() and np.abs(values).max() < _MAX_EXACT_INTEGER)


@dataclass(frozen=True)
class Dataset:
    features: pd.DataFrame
    labels: LabelColumn
    groups: NDArray[Any] | None
    weights: NDArray[np.float64] | None
    # This names the time column, which stays among the features.
    time: str | None
    segments: dict[str, NDArray[Any]]


def read_dataset(
    source: str | Path,
    target: str,
    pos_label: str | None = None,
    group: str | None = None,
    drop: Sequence[str] = (),
    categorical: Sequence[str] = (),
    dialect: Dialect | None = None,
    time: str | None = None,
    weight: str | None = None,
    segments: Sequence[str] = (),
    *,
    one_vs_rest: bool = False,
    skip_unlabelled: bool = False,
) -> Dataset:
    """Every column is a feature but the target, group, weight, a saved index and those dropped.

    One error lists all that is wrong with the labels and the features.
    """
    table = open_table(source, [target], dialect, name_matcher(target, group, *drop, *categorical))
    problems = ProblemList()
    for name in (target, group, weight, time, *drop, *categorical, *segments):
        with problems.gathering():
            if name is not None:
                table.column(name)
    problems.raise_any()
    with problems.gathering():
        table, labels = labelled_rows(
            table,
            target,
            pos_label,
            rarer=True,
            one_vs_rest=one_vs_rest,
            skip_unlabelled=skip_unlabelled,
        )
    with problems.gathering():
        groups = None if group is None else table.texts(table.column(group))
    with problems.gathering():
        weights = None if weight is None else weight_column(table, table.column(weight))
    levels = segment_columns(table, segments)
    taken = {table.column(name) for name in (target, group, weight, *drop) if name is not None}
    time = None if time is None else table.column(time)
    taken.discard(time or "")
    codes = {table.column(name) for name in categorical}
    for name in sorted(set(table.index) - taken - codes - {time}):
        warn(
            f"{table.name}: column {name!r} is a saved index, and is not used as a feature.",
            "columns",
        )
        taken.add(name)
    with problems.gathering():
        features = table.features([name for name in table.cells if name not in taken], codes)
        if time is not None and (is_blank := features[time].isna().to_numpy()).any():
            raise table.fault(time, is_blank.argmax(), "the time is missing. Fill it in.")
    problems.raise_any()
    return Dataset(features, labels, groups, weights, time, levels)
