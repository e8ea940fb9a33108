"""Markdown and CSV in which users' names stay text."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from .._errors import markdown_text
from ..metrics import SELECTOR_NAMES
from ._summary import Tables, number, selector_summary

HEADINGS = {
    "decision": "The decision",
    "time": "Over time",
    "winner": "Who wins, and how surely",
    "stability": "How stable each selector is",
    "cost": "What it costs in test MCC",
    "distrust": "What to distrust",
}
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_LIMIT = 4200  # with the headings and the table, this fits the 5,000 characters of any store's tag


def markdown(tables: Tables, verdict: Mapping[str, Sequence[str]], report_route: str) -> str:
    """A short verdict for the analysis run's description."""
    parts = [f"[Open the full report]({report_route})"]
    for section, sentences in verdict.items():
        text = ""
        for sentence in map(markdown_text, sentences):
            if len(text) + len(sentence) > _LIMIT // len(verdict):
                text += " The report has more."
                break
            text += f" {sentence}"
        parts.append(f"**{HEADINGS[section]}.**{text}")
    rows = [
        f"| {markdown_text(SELECTOR_NAMES[row.Index])} | {number(row.w)} | {number(row.test_mcc)} |"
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
