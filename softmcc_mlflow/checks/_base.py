"""What a check is given, and what it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import WarningKind, warn
from ..metrics import Mask, Rows
from ..tables import Description, as_numbers, header_key

Codes = NDArray[np.int32]


@dataclass(frozen=True)
class TrainingData:
    """``groups`` numbers the rows that a split keeps together."""

    features: pd.DataFrame
    description: Description
    y: Mask
    random_splits: bool = False
    groups: Rows | None = None

    def columns(self) -> Iterator[tuple[str, str, pd.Series]]:
        """Each feature's name, kind and values. Numbers and times come as numbers."""
        for column in self.description.columns:
            values = self.features[column.name]
            if column.kind in ("number", "date", "duration"):
                values = pd.Series(as_numbers(column.read(values)))
            yield str(column.name), column.kind, values

    @cached_property
    def codes(self) -> dict[str, Codes]:
        """Each feature's values numbered from 1, numbers in ascending order. A gap is 0."""
        return {name: _numbered(values) for name, _, values in self.columns()}

    @cached_property
    def kinds(self) -> dict[str, str]:
        return {str(column.name): column.kind for column in self.description.columns}


def _numbered(values: pd.Series) -> Codes:
    return np.asarray(pd.factorize(values, sort=values.dtype.kind == "f")[0] + 1, dtype=np.int32)


@dataclass(frozen=True)
class Finding:
    """A reason to distrust a score. ``code`` names the check.

    It is ``accepted`` once the user has vouched for all its columns. One that ``voids_score`` holds
    any promotion, whatever the model rests on.
    """

    code: str
    kind: WarningKind
    message: str
    columns: tuple[str, ...] = ()
    accepted: bool = False
    voids_score: bool = False

    def __str__(self) -> str:
        return f"Accepted: {self.message}" if self.accepted else self.message


def accepting(findings: Iterable[Finding], columns: Iterable[object]) -> tuple[Finding, ...]:
    """The findings, with those marked as accepted that name only these columns."""
    keys = set(map(header_key, columns))
    return tuple(
        replace(finding, accepted=True)
        if finding.columns and keys.issuperset(map(header_key, finding.columns))
        else finding
        for finding in findings
    )


def announce(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if not finding.accepted:
            warn(finding.message, finding.kind)


class DataCheck(ABC):
    """``code`` identifies the check, and its findings are shown as warnings of ``kind``."""

    code: ClassVar[str]
    kind: ClassVar[WarningKind]

    @abstractmethod
    def run(self, data: TrainingData) -> Iterator[Finding]: ...

    def finding(self, message: str, *columns: str) -> Finding:
        return Finding(self.code, self.kind, message, columns)
