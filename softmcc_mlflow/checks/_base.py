"""What a check is given, and what it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from .._errors import WarningKind
from ..metrics import Mask
from ..tables import Description


@dataclass(frozen=True)
class TrainingData:
    features: pd.DataFrame
    description: Description
    y: Mask
    random_splits: bool

    def columns(self) -> Iterator[tuple[str | int, str, pd.Series]]:
        """Each feature's name, kind and values. Numbers written as text come as numbers."""
        for column in self.description.columns:
            values = self.features[column.name]
            if column.kind == "number":
                values = pd.Series(column.read(values))
            yield column.name, column.kind, values


@dataclass(frozen=True)
class Finding:
    """``code`` names the check, and ``column`` is None for a finding about the whole table."""

    code: str
    kind: WarningKind
    message: str
    column: str | int | None = None


class DataCheck(ABC):
    """``code`` identifies the check, and its findings are shown as warnings of ``kind``."""

    code: ClassVar[str]
    kind: ClassVar[WarningKind]

    @abstractmethod
    def run(self, data: TrainingData) -> Iterator[Finding]: ...

    def finding(self, message: str, column: str | int | None = None) -> Finding:
        return Finding(self.code, self.kind, message, column)
