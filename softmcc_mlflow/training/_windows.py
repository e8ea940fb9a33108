"""Rolling-origin windows: train on the past, skip a gap, validate on what follows."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from ..metrics import Floats, Mask
from ..tables import read_times
from ..tracking import SplitNote
from ._splits import MIN_GROUPS_PER_CLASS, Scheme, Split

_FIRST_ORIGIN = 0.5  # the share of the rows before the first window
_LEAST = MIN_GROUPS_PER_CLASS  # rows of each class, to train on and in a window


@dataclass(frozen=True)
class Clock:
    """Each row's time: seconds since 1970 for dates, else the user's own numbers."""

    values: Floats
    is_date: bool

    @classmethod
    def read(cls, column: pd.Series, rows: int) -> Clock:
        if len(column) != rows:
            raise InputError(
                f"time has {len(column)} values. Give one for each of the {rows} rows."
            )
        return cls(*read_times(column))

    def show(self, value: float) -> str:
        if not self.is_date:
            return f"{value:.15g}"
        return str(pd.Timestamp(value, unit="s").round("s")).removesuffix(" 00:00:00")

    def length_of(self, gap: Any) -> float:
        """A gap in the clock's own unit."""
        if gap is None:
            return 0.0
        if isinstance(gap, str) and re.fullmatch(r"\s*[-+]?\d+(\.\d*)?\s*", gap):
            gap = float(gap)
        is_number = isinstance(gap, Real) and not isinstance(gap, (bool, np.timedelta64))
        if is_number and (not self.is_date or gap == 0):
            length = float(gap)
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
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(w|weeks?|d|days?|h|hours?|min|s)\s*", gap, re.I)
        units = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
        return float(match[1]) * units[match[2][0].lower()] if match else None
    is_span = isinstance(gap, (datetime.timedelta, np.timedelta64))
    return float(pd.Timedelta(gap).total_seconds()) if is_span else None


def time_scheme(y: Mask, clock: Clock, gap: Any, repeats: int) -> Scheme:
    """Windows of about equal rows over the later half. Equal times stay together."""
    times, length = clock.values, clock.length_of(gap)
    shares = _FIRST_ORIGIN + (1 - _FIRST_ORIGIN) * np.arange(repeats) / repeats
    starts = np.unique(np.sort(times)[(shares * len(y)).astype(np.intp)]).tolist()

    def enough(rows: Mask) -> bool:
        return bool(min(y[rows].sum(), (~y[rows]).sum()) >= _LEAST)

    kept, joined = list[float](), list[str]()
    early = [start for start in starts if not enough(times < start - length)]
    for start, end in pairwise([*starts[len(early) :], np.inf]):
        if kept and not enough((times >= kept[-1]) & (times < start)):
            joined.append(clock.show(kept[-1]))
        elif kept and end == np.inf and not enough(times >= start):
            joined.append(clock.show(start))
        else:
            kept.append(start)
    if not kept or not enough(times >= kept[-1]):
        later = times >= starts[0]
        raise InputError(
            f"Too few of a class to split by time: from {clock.show(starts[0])} on there are "
            f"{y[later].sum()} positives in {later.sum():,} rows, and before that and the gap "
            f"{y[times < starts[0] - length].sum()}. Each side needs {_LEAST} of each class. Add "
            "data, or shorten the gap."
        )
    if early:
        warn(
            f"The window from {listing(map(clock.show, early), 4)} is left out: before it and the "
            f"gap there are under {_LEAST} rows of a class to train on.",
            "splits",
        )
    if joined:
        warn(
            f"The window from {listing(dict.fromkeys(joined), 4)} has under {_LEAST} rows of a "
            f"class, and is joined with its neighbour. There are {len(kept)} window(s).",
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
            len(own.validation) / len(own.train),
            clock.show(times[own.validation].min()),
            clock.show(times[own.validation].max()),
        )
        for own in splits
    ]
    return Scheme(splits, notes, splits, in_time_order=True)
