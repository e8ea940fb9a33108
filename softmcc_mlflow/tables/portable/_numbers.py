"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ._cells import Cells, Unreadable, distinct, floats, mask_gaps, try_cast

_DECORATION = re.compile(r"^['$€£¥]+|[$€£¥]$|[\s\u200b]")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.I | re.ASCII)
_NAN = re.compile(r"[+-]?nan(\(\w*\))?", re.I | re.ASCII)  # as C prints it, and Arrow reads it
# 1,234 and 1.234 are each two different numbers until the decimal mark is known.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’])(?:\d{2,3}\1)*\d{3}(?:(?!\1)([.,])\d+)?")
_TO_ASCII = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | {ord("−"): ord("-")}  # full width
_OTHER_MARK = {".": ",", ",": "."}


def _stripped(text: str) -> tuple[str, bool]:
    """The text without currency, spaces and a percent sign, and whether it had that sign."""
    text = text.strip().translate(_TO_ASCII)
    if text.startswith("(") and text.endswith(")"):  # accountants write a negative in brackets
        text = f"-{text[1:-1]}"
    if re.search(r"\d\s+(\d{1,2}|\d{4,})(?!\d)", text):  # a space may only group thousands
        return text, False
    sign = "-" if text.startswith("-") else ""
    text = sign + _DECORATION.sub("", text.removeprefix(sign))
    percent = text.endswith("%") or text.startswith("%")
    return (text.replace("%", "", 1) if percent else text), percent


def _evident_mark(bare: str) -> str | None:
    """The decimal mark that this number alone proves, if any."""
    if _AMBIGUOUS.fullmatch(bare):
        return None
    if grouped := _GROUPED.fullmatch(bare):
        return grouped[2] or _OTHER_MARK.get(grouped[1])
    marks = [mark for mark in ".," if mark in bare]
    return marks[0] if len(marks) == 1 and _PLAIN.fullmatch(bare.replace(",", ".")) else None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark on which all the unambiguous numbers among the texts agree, if any."""
    marks = {_evident_mark(_stripped(text)[0]) for text in texts} - {None}
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str) -> float | None:
    """The number, or None. ``mark`` is used only where the text itself is ambiguous."""
    bare, percent = _stripped(text)
    if not _AMBIGUOUS.fullmatch(bare):
        mark = _evident_mark(bare) or "."
    if (grouped := _GROUPED.fullmatch(bare)) and grouped[1] != mark:
        bare = bare.replace(grouped[1], "")
    bare = bare.replace(mark, ".")
    if not _PLAIN.fullmatch(bare):
        return None
    if percent and bare[-1].isdigit() and "e" not in bare.lower():
        return float(f"{bare}e-2")  # dividing would round a second time
    return float(bare) / (100 if percent else 1)


def read_numbers(
    texts: Cells, mark: str | None, gaps: Collection[str]
) -> tuple[NDArray[np.float64], dict[str, int]]:
    """The values, with NaN for a gap, and the first row of each text that is neither.

    Without ``mark``, a lone point is a decimal point, and 1,234 raises.
    """
    texts = mask_gaps(texts, gaps)
    if mark != "," and (converted := try_cast(texts, pa.float64())) is not None:
        return floats(converted), {}
    values = floats(_cast_common_forms(texts, mark)).copy()
    rest = np.flatnonzero(np.isnan(values) & texts.is_valid().to_numpy())
    codes, unparsed = distinct(texts.take(rest))
    first = rest[np.unique(codes, return_index=True)[1]]
    parsed, invalid = np.full(len(unparsed), np.nan), {}
    for code, text in enumerate(unparsed):
        if mark is None and "," in text and _AMBIGUOUS.fullmatch(_stripped(text)[0]):
            raise ambiguity(first[code], text)
        value = parse_number(text, mark or ".")
        if value is not None or text.lower() in ("true", "false"):
            parsed[code] = text.lower() == "true" if value is None else value
        elif text.lower() not in gaps and not _NAN.fullmatch(text):
            invalid[text] = int(first[code])
    values[rest] = parsed[codes]
    return values, invalid


def ambiguity(row: int, text: str) -> Unreadable:
    return Unreadable(
        row, f"{text!r} can be read two ways. Say which is the decimal mark with --decimal."
    )


def first_ambiguous_row(texts: Cells) -> int | None:
    """The first row with a text such as 1.234, whose value depends on the decimal mark."""
    matches = pc.match_substring_regex(texts, rf"^[^0-9.,]*{_AMBIGUOUS.pattern}[^0-9.,]*$")
    return None if (row := pc.index(matches, True).as_py()) < 0 else int(row)


def _cast_common_forms(texts: Cells, mark: str | None) -> Cells:
    """Parse in Arrow what has only thousands marks, a currency sign or a percent sign."""
    point = mark or "."
    grouped = rf"|[1-9]\d{{0,2}}(\{_OTHER_MARK[point]}\d{{3}})+" if mark else ""
    form = rf"^[$€£¥]?-?(\d+{grouped})(\{point}\d+)?%?$"
    texts = pc.if_else(pc.match_substring_regex(texts, form), pc.utf8_ltrim(texts, "$€£¥"), None)
    for old, new in ((_OTHER_MARK[point], ""), (",", "."), ("%", "e-2")):
        texts = pc.replace_substring(texts, old, new)
    return texts.cast(pa.float64())
