import csv
import html
import io

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from softmcc_mlflow import report
from tests.support.data import AWKWARD_NAMES

TABLES = {"stability": pd.DataFrame({"selector": ["softmcc"], "w": [0.5]})}


@pytest.mark.parametrize(
    "name", [*AWKWARD_NAMES, "logreg_C0.1", "_a_ __b__", "&amp; ~~x~~ ![i](j)", "a\\"]
)
def test_names_stay_text_in_markdown(name):
    text = report.markdown(TABLES, {"winner": [f"“{name}” leads"]}, "#/route")
    rendered = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)
    paragraph = rendered.split("</strong>")[1].split("</p>")[0]
    assert "<" not in paragraph
    assert html.unescape(paragraph) == f" “{name}” leads"


def test_a_long_verdict_fits_in_a_tag():
    verdict = {section: ["<" * 50] * 100 for section in report.HEADINGS}
    assert len(report.markdown(TABLES, verdict, "#/route")) < 5000


def test_no_csv_cell_is_a_formula_and_numbers_are_untouched():
    table = pd.DataFrame({"name": ["=1+1", "+a", "-b", "@c", " =d", 'e,"f"=', None], "value": -0.1})
    rows = list(csv.reader(io.StringIO(report.spreadsheet_csv(table))))[1:]
    assert rows == [[name, "-0.1"] for name in ("'=1+1", "'+a", "'-b", "'@c", "' =d", 'e,"f"=', "")]


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.5, "0.500"), (0, "0.000"), (0.000123456, "0.000123"), (float("nan"), "–")],
)
def test_a_small_score_never_reads_as_zero(value, text):
    assert report.number(value) == text
