"""Infers what a column of text holds and how it is written, alike for files and frames."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._errors import listing, warn
from .portable._cells import GAPS, Cells, Unreadable, mask_gaps, trimmed
from .portable._column import Column
from .portable._dates import YEAR_LAST, date_parts
from .portable._numbers import ambiguity, decimal_mark, first_ambiguous_row, parse_number

SAMPLE_SIZE = 1000
# A column with this share of numbers or dates has that type, and its other cells are mistakes.
_MIN_SHARE = 0.8
# So does a column with this many distinct values, beside a few words that stand for gaps.
_MANY_VALUES, _FEW_WORDS = 20, 3
_GAP_WORDS = frozenset(
    {"unknown", "unk", "missing", "nil", "undefined", "n.a.", "n/d", "--", "---", "not available"}
    | {"not applicable", "no data", "#value!", "#div/0!", "#null!", "#num!", "#ref!"}
)
_YEARS_AHEAD = 10
_MAY_BE_A_SEASON = re.compile(r"\d{4}[-/]\d\d|\d\d?[-/]\d{4}")  # such as 2011-12 or 11/2019


@dataclass(frozen=True)
class FormatHints:
    """What the user's options, or the rest of the file, say about numbers and dates."""

    decimal: str | None = None
    day_first: bool | None = None
    mark_of_file: str | None = None
    # Between semicolons, 1.234 may be a thousand even if nothing shows a decimal comma.
    semicolons: bool = False

    def __repr__(self) -> str:
        # This text, with the class's former name, is hashed to find runs that are already scored.
        return f"Habits({', '.join(f'{key}={value!r}' for key, value in vars(self).items())})"


def sample_of(texts: Cells) -> list[str]:
    """A sample of the filled cells, spread over the whole column."""

    def spread(cells: Cells) -> Cells:
        rows = np.linspace(0, len(cells) - 1, min(len(cells), SAMPLE_SIZE))
        return cells.take(rows.astype(np.intp))

    found = mask_gaps(spread(texts), GAPS).drop_null()
    if len(found) < SAMPLE_SIZE / 10 < len(texts):
        found = spread(mask_gaps(texts, GAPS).drop_null())
    return [text for text in found.to_pylist() if text.lower() not in GAPS]


def is_numeral(text: str) -> bool:
    return parse_number(text, ".") is not None


def number_column(name: Any, texts: Cells, sample: list[str], hints: FormatHints) -> Column:
    mark = hints.decimal or decimal_mark(set(sample)) or _rare_mark(texts) or hints.mark_of_file
    if mark is None and hints.semicolons and (row := first_ambiguous_row(texts)) is not None:
        raise ambiguity(row, texts[row].as_py())
    return Column(name, "number", mark=mark)


def _rare_mark(texts: Cells) -> str | None:
    """The decimal mark that the whole column shows, for when the sample shows none."""
    marked = texts.filter(pc.match_substring_regex(texts, "[.,]"))
    unambiguous = marked.filter(
        pc.match_substring_regex(marked, r"[.,].*[.,]|[.,](\d\d?|\d{4,})(\D|$)")
    )
    return decimal_mark(unambiguous.slice(0, SAMPLE_SIZE).to_pylist())


def infer(name: Any, texts: Cells, hints: FormatHints) -> tuple[Column, NDArray[Any]] | None:
    """The column and its values, if it holds numbers, dates or flags; None if it is text."""
    sample = sample_of(texts)
    if not sample:
        is_blank = not pc.any(pc.not_equal(trimmed(texts), "")).as_py()
        return (Column(name, "number"), np.full(len(texts), np.nan)) if is_blank else None
    for test, column in ((is_numeral, number_column), (_is_date, date_column)):
        if _mostly_passes(sample, test):
            try:
                return _parsed(column(name, texts, sample, hints), texts)
            except MixedColumn:
                certain = [
                    text for text in sample if test(text) and not _MAY_BE_A_SEASON.fullmatch(text)
                ]
                if len(certain) >= _MIN_SHARE * len(sample):
                    raise
    if {text.lower() for text in sample} <= {"true", "false"}:
        values, invalid = Column(name, "flag").parse(texts)
        return None if invalid else (Column(name, "flag"), values)
    numerals = [text for text in sample if is_numeral(text)]
    is_simple = len(set(sample) - set(numerals)) <= _FEW_WORDS
    if (2 * len(numerals) > len(sample) or is_simple) and len(set(numerals)) > _MANY_VALUES:
        word = next((text for text in sample if not is_numeral(text)), "")
        warn(
            f"Column {name!r} is read as categories, because beside its numbers it has text such "
            f"as {word!r}. If it is a quantity, correct or clear those cells.",
            "reading",
        )
    return None


def _is_date(text: str) -> bool:
    return date_parts(text) is not None


def _mostly_passes(sample: list[str], test: Callable[[str], bool]) -> bool:
    passing = {text for text in set(sample) if test(text)}
    rest = [text for text in sample if text not in passing and text.lower() not in _GAP_WORDS]
    count = sum(text in passing for text in sample)
    if (
        len(passing) > _MANY_VALUES
        and count >= len(rest)
        and _may_be_gaps({text.lower() for text in rest})
    ):
        return True
    return count > 0 and count >= _MIN_SHARE * (count + len(rest))


def _may_be_gaps(words: set[str]) -> bool:
    return len(words) <= _FEW_WORDS and not any(re.search(r"\d", word) for word in words)


def _parsed(column: Column, texts: Cells) -> tuple[Column, NDArray[Any]]:
    values, invalid = column.parse(texts)
    if invalid:
        folded = pc.utf8_lower(trimmed(texts))
        unlisted = {text.lower() for text in invalid} - _GAP_WORDS
        # A word that occurs once may be a typo, and among few distinct numbers it may be a level.
        are_gaps = not unlisted or (
            _may_be_gaps(unlisted)
            and all(pc.sum(pc.equal(folded, word)).as_py() > 1 for word in unlisted)
            and len(np.unique(values[:100_000])) > _MANY_VALUES
        )
        if not are_gaps:
            row, text = min((at, text) for text, at in invalid.items() if text.lower() in unlisted)
            raise MixedColumn(row, f"{text!r} is not a {column.kind}.")
        warn(
            f"Column {column.name!r} holds {column.kind}s, and {listing(map(repr, invalid))} is "
            "read as a gap. If it is a category, name the column with --categorical.",
            "reading",
        )
        column = replace(column, gaps=tuple(sorted({text.lower() for text in invalid})))
    return column, values


class MixedColumn(Unreadable):
    """Text stands among numbers or dates: the cell is wrong, or the column is a category."""


def date_column(name: Any, texts: Cells, sample: list[str], hints: FormatHints) -> Column:
    day_first, today = hints.day_first, datetime.date.today().year
    if day_first is None and any(map(YEAR_LAST.fullmatch, sample)):
        over_12 = r"(1[3-9]|[23]\d)[-/.]"
        for cells in (pa.array(sample), texts):  # the sample usually decides, and is faster
            days_lead, months_lead = (
                pc.any(pc.match_substring_regex(cells, rf"^\s*{before}{over_12}{after}")).as_py()
                for before, after in (("", r"\d\d?[-/.]"), (r"\d\d?[-/.]", ""))
            )
            if days_lead or months_lead:
                day_first = days_lead if days_lead != months_lead else None
                break
    years = {(date_parts(text) or {}).get("y", ""): text for text in sample}
    short = [year for year in years if len(year) == 2]
    if not short:
        return Column(name, "date", day_first=day_first)
    last = today + _YEARS_AHEAD
    if int(max(short)) > today % 100:
        warn(
            f"Column {name!r} has years of two digits, such as {years[max(short)]!r}. They are "
            f"read as {last - 99} to {last}; write four digits if that is wrong.",
            "reading",
        )
    return Column(name, "date", day_first=day_first, last_year=last)
