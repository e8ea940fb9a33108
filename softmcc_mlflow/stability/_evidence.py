"""The tables of an analysis as they are gathered, and the reasons for those that are not."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

# One row of a result table, on its way into a DataFrame.
Row = dict[str, object]


@dataclass
class Evidence:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, rows: Iterable[Mapping[str, object]]) -> None:
        """Keep a table, unless it has no row."""
        table = pd.DataFrame(list(rows))
        if len(table):
            self.tables[name] = table

    def omit(self, part: str, reason: str) -> None:
        self.omitted[part] = reason
