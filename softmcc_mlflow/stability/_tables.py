"""An analysis in progress: its input, its tables so far, and the reasons for those left out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..operating_point import OperatingPoint
from ._blocks import Options, Setting

Row = dict[str, object]


@dataclass
class Analysis:
    settings: list[Setting]
    options: Options
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)
    # For one setting: the candidate that a promotion chose, and the first choice at its threshold.
    chosen: str | None = None
    operating_point: OperatingPoint | None = None

    def add(self, name: str, rows: Iterable[Mapping[str, object]]) -> None:
        """Keep a table, unless it has no row."""
        if len(table := pd.DataFrame(list(rows))):
            self.tables[name] = table

    def add_by_setting(self, name: str, rows_of: Callable[[Setting], Iterable[Row]]) -> None:
        """Keep a table of every setting's rows, with the setting's name as its first column."""
        self.add(name, ({"setting": s.name} | row for s in self.settings for row in rows_of(s)))

    def omit(self, part: str, reason: str) -> None:
        self.omitted[part] = reason
