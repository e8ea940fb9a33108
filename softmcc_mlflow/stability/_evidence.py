"""The tables of an analysis as they are gathered, and the reasons for those that are not."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Evidence:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, rows: Iterable[Mapping[str, Any]]) -> None:
        """Keep a table, unless it has no row."""
        table = pd.DataFrame(list(rows))
        if len(table):
            self.tables[name] = table

    def omit(self, part: str, reason: str) -> None:
        self.omitted[part] = reason
