"""Result tables to sentences, figures and HTML."""

from ._evaluation import evaluation_figure
from ._page import render
from ._summary import number, selector_summary
from ._text import HEADINGS, markdown, spreadsheet_csv
from ._verdict import AboutW, verdict

__all__ = [
    "HEADINGS",
    "AboutW",
    "evaluation_figure",
    "markdown",
    "number",
    "render",
    "selector_summary",
    "spreadsheet_csv",
    "verdict",
]
