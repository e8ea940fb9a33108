"""The verdict: a report's sentences, grouped by topic."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .._errors import markdown_text
from ..metrics import SELECTOR_NAMES
from ._tables import Tables, number, selector_summary

# The verdict has its topics in this order. Any other topic follows them, and is its own heading.
HEADINGS = {
    "decision": "The decision",
    "winner": "Who wins, and how surely",
    "blend": "The blend",
    "segments": "By segment",
    "time": "Over time",
    "distrust": "What to distrust",
    "stability": "How stable each selector is",
    "cost": "What each selector costs in test MCC",
}
# This kind of caution goes under "distrust", but makes sense only beside the table of W.
ABOUT_W = "about W"
# So does this kind, which a command has already given as a warning.
FINDING = "finding"
AboutW = str  # reports that 0.2.0 pickled look this name up
_MAX_CHARS = 4200  # with the headings and the table, this fits any store's tag of 5,000 characters


class Sentence(NamedTuple):
    """``kind`` is a topic of the verdict, ``ABOUT_W`` or ``FINDING``."""

    kind: str
    text: str


def by_topic(sentences: Iterable[Sentence]) -> dict[str, list[str]]:
    verdict: dict[str, list[str]] = {topic: [] for topic in HEADINGS}
    for kind, text in sentences:
        verdict.setdefault("distrust" if kind in (ABOUT_W, FINDING) else kind, []).append(text)
    return {topic: texts for topic, texts in verdict.items() if texts}


def markdown(tables: Tables, verdict: Mapping[str, Sequence[str]], report_route: str) -> str:
    """A short verdict for the analysis run's description, in which users' names stay text."""
    parts = [f"[Open the full report]({report_route})"]
    for topic, sentences in verdict.items():
        text = ""
        for sentence in map(markdown_text, sentences):
            if len(text) + len(sentence) > _MAX_CHARS // len(verdict):
                text += " The report has more."
                break
            text += f" {sentence}"
        parts.append(f"**{HEADINGS.get(topic, topic)}.**{text}")
    rows = [
        f"| {markdown_text(SELECTOR_NAMES[row.Index])} | {number(row.w)} | {number(row.test_mcc)} |"
        for row in selector_summary(tables).itertuples()
    ]
    parts.append("\n".join(["| Selector | W | Test MCC |", "|---|---|---|", *rows]))
    return "\n\n".join(parts)
