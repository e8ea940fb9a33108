"""Dates and durations in a column of text."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ._cells import Cells, Unreadable, distinct, mask_gaps, try_cast

Times = NDArray[Any]  # datetime64[us] in UTC, or timedelta64[us]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<m>(?a:{'|'.join(_MONTHS)}))(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_YEAR, _DAY = r"(?P<y>\d{4}|\d{2})", r"(?P<d>\d{1,2})"
_TIME = r"(?:(?:,? +|[T:])(?P<t>\d{1,2}:\d{2}.{0,60}))?"
_HOUR_ALONE = r"(?P<t>(?:[01]\d|2[0-3])(?:Z|[+-]\d\d(?::?\d\d)?)?)"
YEAR_LAST = re.compile(r"(?P<a>\d{1,2})([-/.])(?P<b>\d{1,2})\2" + _YEAR + _TIME)
_FORMS = [
    YEAR_LAST,
    *(
        re.compile(form, re.IGNORECASE)
        for form in (
            rf"(?P<y>\d{{4}})[-/.](?P<m>\d{{1,2}})[-/.]{_DAY}{_TIME}",
            rf"(?P<y>\d{{4}})-(?P<m>\d\d)-(?P<d>\d\d)[ T]{_HOUR_ALONE}",
            rf"{_DAY}[ /-]?{_NAME},?[ /-]?{_YEAR}{_TIME}",
            rf"{_NAME} {_DAY},?[ -]{_YEAR}{_TIME}",
            rf"{_NAME}[ /-]?(?P<y>\d{{4}})",
            r"(?P<y>(?:19|20)\d\d)[-/](?P<m>0[1-9]|1[0-2])",
            r"(?P<m>0?[1-9]|1[0-2])[-/](?P<y>(?:19|20)\d\d)",
            r"(?P<y>(?:19|20)\d\d)-?Q(?P<q>[1-4])",
        )
    ),
]
_FIXED_WIDTH = r"^\d\d[-/.]\d\d[-/.]\d{4}( \d\d:\d\d(:\d\d)?)?$"
# Python's dates have no year 0 and none of five digits, though Arrow's and NumPy's do.
_EARLIEST, _LATEST = np.datetime64(datetime.datetime.min), np.datetime64(datetime.datetime.max)
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def date_parts(text: str) -> dict[str, Any] | None:
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    return match.groupdict() if match else None


def read_dates(
    texts: Cells, day_first: bool | None, last_year: int, gaps: Collection[str]
) -> tuple[Times, dict[str, int]]:
    """The values, with NaT for a gap, and the first row of each text that is neither.

    A year of two digits is the latest such year up to ``last_year``.
    """
    texts = mask_gaps(texts, gaps)
    converted = _cast_iso(texts)
    if converted is None and (reordered := _year_first(texts, day_first)) is not None:
        converted = _cast_iso(reordered)
    if converted is not None:
        return to_datetimes(converted), {}

    def parse(values: list[str], rows: list[int]) -> Times:
        cells = zip(values, rows, strict=True)
        found = [_day_and_time(*cell, day_first, last_year) for cell in cells]
        days = np.array([day for day, _ in found], "datetime64[D]")
        dates = days + _since_midnight([time for _, time in found])
        return np.where((dates < _EARLIEST) | (dates > _LATEST), np.datetime64("NaT", "us"), dates)

    return _parse_distinct(texts, gaps, parse, "datetime64[us]")


def read_durations(texts: Cells, gaps: Collection[str]) -> tuple[Times, dict[str, int]]:
    """Parse pandas' and ISO 8601's durations, and times of day. A bare number is refused."""

    def parse(values: list[str], _: list[int]) -> Times:
        with_unit = [None if re.fullmatch(r"[-+\d.e]+", text) else text for text in values]
        spans = pd.to_timedelta(pd.Series(with_unit, dtype=object), errors="coerce")
        return np.asarray(spans, dtype="timedelta64[us]")

    return _parse_distinct(mask_gaps(texts, gaps), gaps, parse, "timedelta64[us]")


def to_datetimes(cells: Cells) -> Times:
    """Convert Arrow's timestamps or dates to NumPy's, in UTC."""
    zone = getattr(cells.type, "tz", None)
    return np.asarray(cells.cast(pa.timestamp("us", zone), safe=False).to_numpy(), "datetime64[us]")


def has_impossible_year(timestamps: Cells) -> bool:
    ends = pc.min_max(timestamps.cast(pa.int64())).as_py().values()
    return any(not _EARLIEST <= np.datetime64(end, "us") <= _LATEST for end in ends if end)


def _since_midnight(times: list[str]) -> Times:
    """Times of day, less their zone's offset. pandas 2 would refuse a day outside 1677 to 2262."""
    codes, unique = pd.factorize(pd.Series(times, dtype=object))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read = pd.to_datetime("2000-01-01 " + unique, format="mixed", errors="coerce", utc=True)
    since = np.asarray(read.tz_localize(None), "datetime64[us]") - np.datetime64("2000-01-01")
    # What follows the time, such as a second year, must not move the date.
    since[abs(since) >= np.timedelta64(2, "D")] = "NaT"
    return np.asarray(since[codes])


def _parse_distinct(
    texts: Cells, gaps: Collection[str], parse: Callable[[list[str], list[int]], Times], kind: str
) -> tuple[Times, dict[str, int]]:
    codes, values = distinct(texts)
    first = np.unique(codes, return_index=True)[1]
    present = [code for code, text in enumerate(values) if text and text.lower() not in gaps]
    found = np.full(len(values), "NaT", dtype=kind)
    found[present] = parse([values[code] for code in present], first[present].tolist())
    return found[codes], {values[c]: int(first[c]) for c in present if np.isnat(found[c])}


def _cast_iso(texts: Cells) -> Cells | None:
    naive = try_cast(texts, pa.timestamp("us"))
    found = try_cast(texts, pa.timestamp("us", "UTC")) if naive is None else naive
    return None if found is None or has_impossible_year(found) else found


def _year_first(texts: Cells, day_first: bool | None) -> Cells | None:
    """Rewrite texts like 31/01/2024 10:30 as ISO 8601, if every cell has that fixed width."""
    if day_first is None or not pc.all(pc.match_substring_regex(texts, _FIXED_WIDTH)).as_py():
        return None
    raw, spans = texts.cast(pa.large_binary()), ((0, 2), (3, 5), (6, 10), (10, 19))
    a, b, year, time = (pc.binary_slice(raw, *span) for span in spans)
    dash, nothing = (pa.scalar(text, raw.type) for text in (b"-", b""))
    month, day = (b, a) if day_first else (a, b)
    joined = pc.binary_join_element_wise(year, dash, month, dash, day, time, nothing)
    return joined.cast(pa.large_string())


def _day_and_time(
    text: str, row: int, day_first: bool | None, last_year: int
) -> tuple[int | None, str]:
    """The days since 1970, or None if it is no date, and the text of its time of day."""
    parts = date_parts(text)
    if parts is None:
        return None, ""
    day, month = parts.get("d", 1), parts.get("m") or 3 * int(parts.get("q", 1)) - 2
    if "a" in parts:
        a, b = int(parts["a"]), int(parts["b"])
        if day_first is None and max(a, b) <= 12 and a != b:
            raise Unreadable(
                row,
                f"{text!r} can be read two ways. Say which with --day-first or --month-first, or "
                "write the year first.",
            )
        day, month = (a, b) if day_first or (day_first is None and a > 12) else (b, a)
    elif not str(month).isdigit():
        month = _MONTHS.index(str(month).lower()) + 1
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year = last_year - (last_year - year) % 100
    try:
        return datetime.date(year, int(month), int(day)).toordinal() - _EPOCH, parts.get("t") or ""
    except ValueError:
        return None, ""
