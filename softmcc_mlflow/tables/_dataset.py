"""A table of features with a target column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from ._labels import LabelColumn, read_label_column
from ._reader import read_table
from ._table import Dialect


@dataclass(frozen=True)
class Dataset:
    features: pd.DataFrame
    labels: LabelColumn
    groups: NDArray[Any] | None


def read_dataset(
    source: str | Path,
    target: str,
    pos_label: str | None = None,
    group: str | None = None,
    drop: Sequence[str] = (),
    categorical: Sequence[str] = (),
    dialect: Dialect | None = None,
) -> Dataset:
    """Every column is a feature but the target, the group and those dropped."""
    table = read_table(source, [target], dialect)
    labels = read_label_column(table, table.column(target), pos_label, rarer=True)
    taken = {table.column(name) for name in (target, group, *drop) if name is not None}
    kept = [name for name in table.cells.columns if name not in taken]
    features = table.features(kept, {table.column(name) for name in categorical})
    return Dataset(features, labels, None if group is None else table.texts(table.column(group)))
