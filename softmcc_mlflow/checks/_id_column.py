"""An id lets a model memorise rows or entities, and says nothing about new ones."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ..tables import MANY_LEVELS
from ._base import DataCheck, Finding, TrainingData


class IdColumn(DataCheck):
    code = "id-column"
    kind = "leak"

    def run(self, data: TrainingData) -> Iterator[Finding]:
        for name, kind, values in data.columns():
            distinct = len(pd.factorize(values, use_na_sentinel=False)[1])
            is_unique = distinct >= max(20, 0.98 * len(values))
            if (distinct > MANY_LEVELS and _is_named_as_id(str(name))) or (
                is_unique and (kind == "category" or (kind == "number" and _is_counter(values)))
            ):
                yield self.finding(
                    f"Column {name!r} looks like an id ({distinct:,} distinct values). "
                    "Drop it, or group by it.",
                    name,
                )


def _is_named_as_id(name: str) -> bool:
    words = "".join(f" {c}" if c.isupper() and not name.isupper() else c for c in name)
    last = words.replace("_", " ").lower().split()[-1:]
    return last in (["id"], ["uuid"], ["guid"]) or name.endswith("ID")


def _is_counter(values: pd.Series) -> bool:
    x = values.dropna().astype(float)
    counts_up = x.is_monotonic_increasing or x.max() - x.min() < 2 * len(x)
    return bool((x % 1 == 0).all() and counts_up)
