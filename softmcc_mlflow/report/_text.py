"""Markdown and CSV in which users' names stay text."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from ..metrics import SELECTOR_NAMES
from ._summary import Tables, number, selector_summary

HEADINGS = {
    "winner": "Who wins, and how surely",
    "stability": "How stable each selector is",
    "cost": "What it costs in test MCC",
    "distrust": "What to distrust",
}
# Dialects differ on backslashes, but all read a character reference as that character.
_MARKUP = re.compile(r"[\\`*\[\]<>&|~$#!@\r\n]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.|^[-+=]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SECTION_LIMIT = 1100  # four of these and the table fit the 5,000 characters of any store's tag


def _escape(text: str) -> str:
    return _MARKUP.sub(lambda match: f"&#{ord(match.group())};", text)


def markdown(tables: Tables, verdict: Mapping[str, Sequence[str]], report_route: str) -> str:
    """A short verdict for the analysis run's description."""
    parts = [f"[Open the full report]({report_route})"]
    for section, sentences in verdict.items():
        text = ""
        for sentence in map(_escape, sentences):
            if len(text) + len(sentence) > _SECTION_LIMIT:
                text += " The report has more."
                break
            text += f" {sentence}"
        parts.append(f"**{HEADINGS[section]}.**{text}")
    rows = [
        f"| {_escape(SELECTOR_NAMES[row.Index])} | {number(row.w)} | {number(row.test_mcc)} |"
        for row in selector_summary(tables).itertuples()
    ]
    parts.append("\n".join(["| Selector | W | Test MCC |", "|---|---|---|", *rows]))
    return "\n\n".join(parts)


def spreadsheet_csv(table: pd.DataFrame) -> str:
    """CSV in which an apostrophe keeps a spreadsheet from running a name as a formula."""
    safe = table.copy()
    for column in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[column]):
            safe[column] = [
                f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
                for value in safe[column]
            ]
    return str(safe.to_csv(index=False, lineterminator="\n"))
