"""A column that numbers or names the rows says nothing about new ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ._base import DataCheck, Finding, TrainingData


class IdColumn(DataCheck):
    code = "id-column"
    kind = "leak"

    def run(self, data: TrainingData) -> Iterator[Finding]:
        for name, kind, values in data.columns():
            distinct = int(data.codes[name].max())
            if distinct >= max(20, 0.98 * len(values)) and (
                kind == "category" or (kind == "number" and _numbers_rows(name, values))
            ):
                yield self.finding(
                    f"Column {name!r} looks like an id ({distinct:,} distinct values). Drop it.",
                    name,
                )


def _numbers_rows(name: str, values: pd.Series) -> bool:
    """Amounts can all differ too, so whole numbers must count up, or be named as an id."""
    x = values.to_numpy()
    x = x[~np.isnan(x)]
    counts_up = (x[:-1] <= x[1:]).all() or x.max() - x.min() < 2 * len(x)
    return bool((np.floor(x) == x).all() and (counts_up or _is_named_as_id(name)))


def _is_named_as_id(name: str) -> bool:
    words = "".join(f" {c}" if c.isupper() and not name.isupper() else c for c in name)
    return words.replace("_", " ").lower().split()[-1:] == ["id"] or name.endswith("ID")
