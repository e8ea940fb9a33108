"""Dates in a text column."""

from __future__ import annotations

import re
import warnings

import pandas as pd

from ._numbers import Ambiguous

_TIME = r"([ T]+\d{1,2}:\d{2}.*)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}" + _TIME)
_NAMED = re.compile(rf"(\d{{1,2}}[ -]{_MONTH}|{_MONTH} \d{{1,2}}),?[ -]\d{{2,4}}{_TIME}", re.I)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})" + _TIME)


def looks_like_date(text: str) -> bool:
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _NAMED, _YEAR_LAST))


def parse_dates(texts: list[str], day_first: bool | None) -> pd.Series:
    """In UTC without a zone; NaT for what is no date. The column settles 01/02/2024 if it can."""
    unsure = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    if unsure and day_first is None:
        days_lead = any(int(match[1]) > 12 for match in unsure)
        if days_lead == any(int(match[3]) > 12 for match in unsure):
            raise Ambiguous(unsure[0][0])
        day_first = days_lead

    def year_first(text: str) -> str | None:
        match = _YEAR_LAST.fullmatch(text)
        if match is None:
            return text if looks_like_date(text) else None
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        century = "" if len(match[4]) == 4 else "20" if int(match[4]) < 69 else "19"
        return f"{century}{match[4]}-{month}-{day}{match[5] or ''}"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ordered = pd.Series([year_first(text) for text in texts], dtype=object)
        dates = pd.to_datetime(ordered, format="mixed", errors="coerce", utc=True)
    return dates.dt.tz_localize(None).astype("datetime64[us]")
