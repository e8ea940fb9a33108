"""Splits by time: windows that train on their past, over the rows that can be trusted."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from ..metrics import Floats, Mask
from ..tables import Timing, compact_dates, read_times
from ..tracking import SplitNote
from ._splits import MIN_GROUPS_PER_CLASS, Split, SplitPlan

_FIRST_ORIGIN = 0.5  # the share of the rows before the first window in time
# Up to this share of the rows may be taken for mistyped times.
_STRAY_SHARE = 0.005
# The newest rows are compared with those of up to this many gaps before the end. Labels that arrive
# evenly over the gap leave half of their positives, so the share lies between that and all.
_GAPS_BEFORE, _ARRIVED_SHARE = 5, 0.75


@dataclass(frozen=True)
class TimeColumn:
    """Each row's time: seconds since 1970 for dates, else the numbers as given.

    ``stored`` is what hashes and saved models hold, where a date such as 20240703 is that number.
    """

    values: Floats
    is_date: bool
    stored: Floats
    name: str | None = None

    @classmethod
    def read(cls, column: pd.Series, rows: int) -> TimeColumn:
        if len(column) != rows:
            raise InputError(
                f"time has {len(column)} values. Give one for each of the {rows} rows."
            )
        stored, is_date = read_times(column)
        seconds = None if is_date else compact_dates(stored)
        name = None if column.name is None else str(column.name)
        if seconds is None:
            return cls(stored, is_date, stored, name)
        return cls(seconds, True, stored, name)

    def format(self, value: float) -> str:
        if not self.is_date:
            return f"{value:.15g}"
        return str(pd.Timestamp(value, unit="s").round("s")).removesuffix(" 00:00:00")

    def length_of(self, gap: Any) -> float:
        """A gap in the unit of ``values``."""
        if gap is None:
            return 0.0
        if isinstance(gap, str) and re.fullmatch(r"\s*[-+]?\d+(\.\d*)?\s*", gap):
            gap = float(gap)
        is_number = isinstance(gap, Real) and not isinstance(gap, (bool, np.timedelta64))
        if is_number and (not self.is_date or gap == 0):
            length = float(gap)
        elif is_number and self.stored is not self.values:  # such dates count in days
            length = 86_400 * float(gap)
        elif self.is_date and (found := _seconds(gap)) is not None:
            length = found
        else:
            fix = "a length of time, such as '30d' or '12h'" if self.is_date else "a plain number"
            raise InputError(f"gap is {gap!r}. For this time column, give {fix}.")
        if not 0 <= length < np.inf:
            raise InputError(f"gap is {gap!r}. Give a gap of 0 or more.")
        return length


def _seconds(gap: Any) -> float | None:
    if isinstance(gap, str):
        # "3m" could be months or minutes, and months have no fixed length.
        match = re.fullmatch(
            r"\s*(\d+(?:\.\d*)?)\s*(w|weeks?|d|days?|h|hours?|min|s)\s*", gap, re.I
        )
        units = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
        return float(match[1]) * units[match[2][0].lower()] if match else None
    is_span = isinstance(gap, (datetime.timedelta, np.timedelta64))
    return float(pd.Timedelta(gap).total_seconds()) if is_span else None


def time_plan(y: Mask, time: TimeColumn, gap: Any, repeats: int) -> SplitPlan:
    """Windows over the rows whose times and labels can be trusted."""
    length = time.length_of(gap)
    usable = time.values <= _end_before_stray_times(time)
    usable &= time.values <= _end_of_known_labels(y[usable], time, time.values[usable], length)
    rows = np.flatnonzero(usable)
    windows, notes = _windows(y[rows], time, time.values[rows], length, repeats)
    splits = [Split(rows[window.train], rows[window.validation]) for window in windows]
    plan = SplitPlan(splits, notes, splits, in_time_order=True, left_out=np.flatnonzero(~usable))
    return replace(plan, timing=Timing(time.name, time.is_date, length))


def _end_before_stray_times(time: TimeColumn) -> float:
    """A few rows far beyond all others, as from a mistyped year, would make every later row old."""
    times = np.sort(time.values)
    tail = times[-max(1, int(_STRAY_SHARE * len(times))) - 1 :]
    is_jump = (np.diff(tail) > tail[:-1] - times[0]) & (tail[:-1] > times[0])
    if not is_jump.any():
        return float(times[-1])
    end, stray = float(tail[is_jump.argmax()]), tail[is_jump.argmax() + 1 :]
    warn(
        f"{len(stray):,} row(s) dated {listing(map(time.format, np.unique(stray)), 3)} lie far "
        f"beyond the others, which end at {time.format(end)}, and are left out. Correct "
        "their times.",
        "splits",
    )
    return end


def _end_of_known_labels(y: Mask, time: TimeColumn, times: Floats, gap: float) -> float:
    """Within the gap of the end, a positive that is not yet reported may read as negative.

    A table that was cut where its labels end has its usual share of positives there, and is kept.
    """
    end = float(times.max())
    newest, before = times > end - gap, (times <= end - gap) & (times > end - _GAPS_BEFORE * gap)
    if not newest.any() or not y[before].any():
        return end
    expected = y[before].mean() * newest.sum()
    by_chance = expected - 2.5 * expected**0.5  # under 1% of Poisson counts fall below this
    if y[newest].sum() >= min(_ARRIVED_SHARE * expected, by_chance):
        return end
    warn(
        f"The {newest.sum():,} rows within the gap of the end have {y[newest].sum():,} positives, "
        f"where about {expected:,.0f} are usual, so their labels seem not to have arrived. Rows "
        f"after {time.format(end - gap)} are left out until a later call.",
        "splits",
    )
    return end - gap


def _windows(
    y: Mask, time: TimeColumn, times: Floats, length: float, repeats: int
) -> tuple[list[Split], list[SplitNote]]:
    """Windows of about equal rows over the later half. Equal times stay together."""
    shares = _FIRST_ORIGIN + (1 - _FIRST_ORIGIN) * np.arange(repeats) / repeats
    starts = np.unique(np.sort(times)[(shares * len(y)).astype(np.intp)]).tolist()

    def enough(rows: Mask) -> bool:
        return bool(min(y[rows].sum(), (~y[rows]).sum()) >= MIN_GROUPS_PER_CLASS)

    kept, joined = list[float](), list[str]()
    early = [start for start in starts if not enough(times < start - length)]
    for start, end in pairwise([*starts[len(early) :], np.inf]):
        if kept and not enough((times >= kept[-1]) & (times < start)):
            joined.append(time.format(kept[-1]))
        elif kept and end == np.inf and not enough(times >= start):
            joined.append(time.format(start))
        else:
            kept.append(start)
    if not kept or not enough(times >= kept[-1]):
        later = times >= starts[0]
        raise InputError(
            f"Too few of a class to split by time: from {time.format(starts[0])} on there are "
            f"{y[later].sum()} positives in {later.sum():,} rows, and before that and the gap "
            f"{y[times < starts[0] - length].sum()}. Each side needs "
            f"{MIN_GROUPS_PER_CLASS} of each class. Add data, or shorten the gap."
        )
    if early:
        warn(
            f"The window from {listing(map(time.format, early), 4)} is left out: before it and the "
            f"gap there are under {MIN_GROUPS_PER_CLASS} rows of a class to train on.",
            "splits",
        )
    if joined:
        warn(
            f"The window from {listing(dict.fromkeys(joined), 4)} has under "
            f"{MIN_GROUPS_PER_CLASS} rows of a class, and is joined with its neighbour. "
            f"There are {len(kept)} window(s).",
            "splits",
        )
    splits = [
        Split(
            np.flatnonzero(times < start - length), np.flatnonzero((times >= start) & (times < end))
        )
        for start, end in pairwise([*kept, np.inf])
    ]
    notes = [
        SplitNote(
            "time",
            len(split.validation) / len(split.train),
            time.format(times[split.validation].min()),
            time.format(times[split.validation].max()),
        )
        for split in splits
    ]
    return splits, notes
