"""Result tables to sentences, figures and HTML."""

from . import sentences
from ._figures import evaluation_figure, svg
from ._page import render, render_decision
from ._tables import Tables, number, selector_summary, spreadsheet_csv
from ._verdict import ABOUT_W, FINDING, HEADINGS, Sentence, by_topic, markdown

__all__ = [
    "ABOUT_W",
    "FINDING",
    "HEADINGS",
    "Sentence",
    "Tables",
    "by_topic",
    "evaluation_figure",
    "markdown",
    "number",
    "render",
    "render_decision",
    "selector_summary",
    "sentences",
    "spreadsheet_csv",
    "svg",
]
