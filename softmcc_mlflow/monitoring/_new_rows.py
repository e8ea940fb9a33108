"""What a check judges: the rows that are new to the champion, and the labels that are due."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import tracking
from .._errors import InputError, listing
from ..metrics import Floats, Mask, Sample, read_groups, read_segments, segment_names
from ..tables import find_columns
from ..training import TimeColumn
from ._assess import NewRows
from ._shipped import Shipped
from ._sources import Source

# With fewer distinct times than this, they say too little about how the rows depend on each other.
_FEWEST_TIMES = 5


@dataclass(frozen=True)
class CheckOptions:
    """See :func:`check_champion`."""

    alias: str = "champion"
    time: str | None = None
    gap: Any = None
    as_of: Any = None
    groups: str | None = None
    sample_weight: str | None = None
    segments: Any = None
    dry_run: bool = False

    def __post_init__(self) -> None:
        named = [(option, getattr(self, option)) for option in ("time", "groups", "sample_weight")]
        for option, name in [*named, *(("segments", n) for n in segment_names(self.segments))]:
            if not isinstance(name, (str, type(None))):
                raise InputError(f"{option} must name a column. Add the values to X, and name it.")


@dataclass(frozen=True)
class RowFilter:
    """It adds a sentence to ``notes`` for whatever it leaves out."""

    champion: Shipped
    source: Source
    options: CheckOptions
    recorded_segments: list[str]
    notes: list[str]

    def time(self) -> TimeColumn | None:
        options, timing = self.options, self.champion.timing
        name = options.time
        if name is None and timing and timing.column and self.source.has(timing.column):
            name = timing.column
        if name is not None:
            column = self.source.values(name)
            time = TimeColumn.read(column, len(column))
            if timing and timing.is_date != time.is_date:
                kind = "dates, such as 2024-01-31" if timing.is_date else "plain numbers"
                raise InputError(
                    f"The champion's times were {kind}, and those in column {name!r} of "
                    f"{self.source.name} are not. Write them as in training."
                )
            return time
        if options.gap is not None or options.as_of is not None:
            raise InputError("gap and as_of need the rows' times. Name their column (--time).")
        if (training := self.champion.training) and training.until is not None:
            self.notes.append(
                "The champion was validated by time, but these rows have no known time column, "
                "so rows whose labels are still to come are not left out. Name the column "
                "(--time)."
            )
        return None

    def new(self, features: Any, times: Floats | None, count: int) -> Mask:
        seen = self.champion.seen(features, times)
        if seen is None:
            self.notes.append(
                "The rows that the champion trained on cannot be told from new ones, so all rows "
                "count. Make sure that it has seen none of them."
            )
            return np.ones(count, dtype=bool)
        if seen.all():
            raise InputError(
                f"Version {self.champion.version.number} trained on all {count:,} rows of "
                f"{self.source.name}, or on later ones. Give rows that came after its table."
            )
        if seen.any():
            self.notes.append(f"{seen.sum():,} rows that the champion trained on are left out.")
        return ~seen

    def rows(
        self, p: Floats, outcomes: Floats | None, time: TimeColumn | None, new: Mask
    ) -> NewRows:
        options, source, count = self.options, self.source, len(p)
        known = np.zeros(count, dtype=bool) if outcomes is None else ~np.isnan(outcomes)
        due = np.ones(count, dtype=bool)
        if time is not None and outcomes is not None:
            due = self._due(time, new)
        if outcomes is not None and (blank := (new & due & ~known).sum()):
            if known.any() and (outcomes[known] == 1).all():
                raise InputError(
                    f"Every label is {self.champion.version.labels[0]!r}, and {blank:,} rows have "
                    "none. A row without a label counts as not known yet, so give the negative "
                    "rows their label too."
                )
            self.notes.append(f"{blank:,} rows have no label yet.")
        sample = Sample(
            known if outcomes is None else outcomes == 1,
            p,
            source.weights(options.sample_weight) if options.sample_weight else None,
            groups=self._groups(count),
            segments=self._segments(count) if outcomes is not None else {},
        )
        rows = NewRows(sample, known & due, due).take(new)
        if not rows.sample.weights.any():
            raise InputError(f"Every new row has the weight 0 in {options.sample_weight!r}.")
        if time is None:
            return rows
        return replace(rows, sample=grouped_by_time(rows.sample, time.values[new]))

    def _groups(self, count: int) -> Any:
        if self.options.groups is None:
            return None
        ids = pd.Series(self.source.levels(self.options.groups))
        return read_groups(ids.mask(ids.astype(object) == ""), count)

    def _due(self, time: TimeColumn, new: Mask) -> Mask:
        """A positive that is not yet reported reads as a negative, so young labels are not used."""
        options, timing, training = self.options, self.champion.timing, self.champion.training
        gap = timing.gap if timing else 0.0
        if options.gap is not None:
            gap = time.length_of(options.gap)
        elif timing is None and training and training.until is not None:
            self.notes.append(
                "The champion does not record how long labels take to arrive. If they arrive "
                "late, say how late (--gap)."
            )
        end = float(time.values.max())
        if options.as_of is not None:
            end = _moment(options.as_of, time)
        due = time.values <= end - gap
        if young := (new & ~due).sum():
            hint = " If the labels were read later, say when (--as-of)."
            self.notes.append(
                f"The labels of {young:,} rows after {time.format(end - gap)} are left out, as "
                f"they are within the gap of {time.format(end)}.{hint * (options.as_of is None)}"
            )
        return due

    def _segments(self, count: int) -> dict[str, Any]:
        recorded = self.recorded_segments
        names = segment_names(self.options.segments)
        if self.options.segments is None:
            names = list(filter(self.source.has, recorded))
            if lacking := [repr(name) for name in recorded if name not in names]:
                self.notes.append(
                    f"The champion is not judged by {listing(lacking)}, which the rows lack."
                )
        as_recorded = find_columns(names, recorded)
        levels = {as_recorded.get(name, name): self.source.levels(name) for name in names}
        return read_segments(levels, count)


def grouped_by_time(sample: Sample, times: Floats) -> Sample:
    """In blocks of time or, where the times are too coarse for those, in a group for each time."""
    sample = tracking.in_time_blocks(sample, times)
    if sample.groups is None and len(np.unique(times)) >= _FEWEST_TIMES:
        return replace(sample, groups=read_groups(times, len(times)))
    return sample


def _moment(as_of: Any, time: TimeColumn) -> float:
    try:
        moment = TimeColumn.read(pd.Series([as_of], name="as_of"), 1)
    except InputError:
        moment = None
    if moment is None or moment.is_date != time.is_date:
        kind = "a date, such as 2024-01-31" if time.is_date else "a plain number"
        raise InputError(f"as_of is {as_of!r}. For this time column, give {kind}.")
    return float(moment.values[0])
