"""What a model records of its training table, so that later rows can be compared with it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .portable._column import GAP, UNKNOWN, Column, as_numbers
from .portable._description import INDEX_NAME, Description

_MAX_ROWS, _MAX_LEVELS = 20_000, 12
_DECILES = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Histogram:
    """The share of one column's rows in each bin. The last bin holds the blanks.

    For numbers, ``cuts`` ascend, and there is a bin below, on and above each, so that a column of
    few distinct values is binned well too. For categories they are the codes of the commonest
    levels, whose bins are followed by one for the other known levels and one for unknown ones.
    """

    cuts: list[float]
    shares: list[float]

    @classmethod
    def of(cls, column: Column, values: NDArray[Any]) -> Histogram:
        if column.kind == "category":
            codes, counts = np.unique(values[values >= 0], return_counts=True)
            cuts = codes[np.argsort(-counts, kind="stable")[:_MAX_LEVELS]]
        else:
            numbers = _single(values)
            present = np.sort(numbers[~np.isnan(numbers)])
            places = ((len(present) - 1) * _DECILES).astype(np.intp)
            cuts = np.unique(present[places] if len(present) else present)
        empty = cls(cuts.tolist(), [])
        bins = len(cuts) + 3 if column.kind == "category" else 2 * len(cuts) + 2
        counts = np.bincount(empty.bins(column, values), minlength=bins)
        return cls(empty.cuts, (counts / len(values)).tolist())

    @classmethod
    def outlined(cls, column: Column) -> Histogram:
        """From what a description holds: the range or the levels, and the share of blanks."""
        filled = 1 - column.gap_share
        if column.kind == "category":
            known = max(0.0, filled - column.unknown_share)
            return cls([], [known, column.unknown_share, column.gap_share])
        if not column.span:
            return cls([], [filled, column.gap_share])
        ends = np.nextafter(_single(np.array(column.span)), _single(np.array([-np.inf, np.inf])))
        return cls(ends.tolist(), [0, 0, filled, 0, 0, column.gap_share])

    def bins(self, column: Column, values: NDArray[Any]) -> NDArray[np.intp]:
        """The bin of each value, as ``column.read`` gave it."""
        count = len(self.cuts)
        if column.kind == "category":
            found = pd.Index(self.cuts, dtype=np.int64).get_indexer(values)
            cases = [found >= 0, values == UNKNOWN, values == GAP]
            return np.select(cases, [found, count + 1, count + 2], count)
        numbers, cuts = _single(values), np.array(self.cuts, dtype=np.float32)
        found = cuts.searchsorted(numbers, "left") + cuts.searchsorted(numbers, "right")
        return np.where(np.isnan(numbers), 2 * count + 1, found)

    def names(self, column: Column) -> list[str]:
        """Each bin's name, which completes "rows that are ..."."""
        if column.kind == "category":
            levels = [repr(column.levels[int(code)]) for code in self.cuts]
            return [*levels, "a rarer level" if levels else "a known level", "unknown", "blank"]
        cuts = [f"{round(cut, 12):.5g}" for cut in self.cuts]
        names = [f"below {cuts[0]}" if cuts else "filled in"]
        for cut, following in zip(cuts, [*cuts[1:], None], strict=False):
            names += [cut, f"between {cut} and {following}" if following else f"above {cut}"]
        return [*names, "blank"]


def _single(values: NDArray[Any]) -> NDArray[np.float32]:
    """In single precision, a value stays on its cut whatever file it has been through."""
    with np.errstate(over="ignore"):
        return as_numbers(values).astype(np.float32)


def binned_columns(description: Description) -> Description:
    """Dates always move on, and free text has no bins."""
    kinds = ("number", "flag", "duration", "category")
    kept = (c for c in description.columns if not INDEX_NAME.fullmatch(str(c.name)))
    return Description(tuple(column for column in kept if column.kind in kinds))


@dataclass(frozen=True)
class Timing:
    """How a table was split by time. ``gap`` is in seconds for dates, else in the column's unit."""

    column: str | None
    is_date: bool
    gap: float


@dataclass(frozen=True)
class Profile:
    """``histograms`` count ``rows`` rows, and follow the order of ``binned_columns``."""

    rows: int
    histograms: list[Histogram]
    timing: Timing | None = None

    @classmethod
    def of(
        cls,
        description: Description,
        frame: pd.DataFrame,
        rows: NDArray[np.intp],
        timing: Timing | None = None,
    ) -> Profile:
        if len(rows) > _MAX_ROWS:
            rows = np.random.default_rng(0).choice(rows, _MAX_ROWS, replace=False)
        read = binned_columns(description).read(
            frame.iloc[rows], description.locate(frame.columns), None
        )
        return cls(len(rows), [Histogram.of(c, values) for c, _, values in read], timing)

    def to_json(self) -> str:
        return json.dumps(self, default=vars)

    @classmethod
    def from_json(cls, text: str) -> Profile:
        fields = json.loads(text)
        histograms = [Histogram(found["cuts"], found["shares"]) for found in fields["histograms"]]
        return cls(fields["rows"], histograms, fields["timing"] and Timing(**fields["timing"]))
