"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", "?", "-", "."})
_DRESSING = re.compile(r"^['$€£¥]+|[$€£¥]$|[\s\u200b]")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.I | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’])(?:\d{2,3}\1)*\d{3}(?:(?!\1)([.,])\d+)?")
_TO_ASCII = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | {ord("−"): ord("-")}  # full width
_OTHER_MARK = {".": ",", ",": "."}


class Ambiguous(ValueError):
    """1,234 and 1.234 are each two different numbers until the decimal mark is known."""


def _bare(text: str) -> tuple[str, bool]:
    """Without currency, spaces and the percent sign; and whether there was one."""
    text = text.strip().translate(_TO_ASCII)
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = f"-{text[1:-1]}"
    if re.search(r"\d\s+(\d{1,2}|\d{4,})(?!\d)", text):  # spaces group thousands, nothing else
        return text, False
    sign = "-" if text.startswith("-") else ""
    text = sign + _DRESSING.sub("", text.removeprefix(sign))
    percent = text.endswith("%") or text.startswith("%")
    return (text.replace("%", "", 1) if percent else text), percent


def _own_mark(bare: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    if _EITHER.fullmatch(bare):
        return None
    if grouped := _GROUPED.fullmatch(bare):
        return grouped[2] or _OTHER_MARK.get(grouped[1])
    marks = [mark for mark in ".," if mark in bare]
    return marks[0] if len(marks) == 1 and _PLAIN.fullmatch(bare.replace(",", ".")) else None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The one mark that all the telling numbers among these agree on."""
    marks = {_own_mark(_bare(text)[0]) for text in texts} - {None}
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None) -> float | None:
    """None if it is no number. ``mark`` settles only what the number itself leaves open."""
    bare, percent = _bare(text)
    if _EITHER.fullmatch(bare):
        if mark is None:
            raise Ambiguous(text)
    else:
        mark = _own_mark(bare) or "."
    if (grouped := _GROUPED.fullmatch(bare)) and grouped[1] != mark:
        bare = bare.replace(grouped[1], "")
    bare = bare.replace(mark, ".")
    if not _PLAIN.fullmatch(bare):
        return None
    if percent and bare[-1].isdigit() and "e" not in bare.lower():
        return float(f"{bare}e-2")  # dividing would round a second time
    return float(bare) / (100 if percent else 1)
