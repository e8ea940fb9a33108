import pytest

import softmcc_mlflow as sm
from softmcc_mlflow import report
from softmcc_mlflow.cli._output import print_choice, print_report
from softmcc_mlflow.stability._sections import SECTIONS, Section
from tests.support.data import log_grid

pytestmark = pytest.mark.usefixtures("store")


def add_ranges(analysis):
    analysis.add_by_setting("ranges", lambda setting: [{"top": setting.values("auroc").max()}])


def range_sentences(tables, selector):
    yield f"No <run> has an AUROC above {tables['ranges']['top'].max():.3f}."


def range_figure(tables):
    return report.svg("ranges", 1, lambda figure: figure.subplots().bar(0, tables["ranges"]["top"]))


RANGES = Section(
    add_ranges,
    {"The best run": range_sentences},
    '<h2>Range of {{ tables.ranges.setting[0] }}</h2>{{ figure(draw(tables), "Top AUROC") }}',
    {"draw": range_figure},
)


def test_a_listed_section_reaches_the_files_the_page_and_the_terminal(
    store, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("softmcc_mlflow.stability._analyze.SECTIONS", [*SECTIONS, RANGES])
    log_grid({"a": 1.0, "b": 2.0}, 2, setting="<s>")
    result = sm.analyze_stability("exp", permutations=0, resamples=20, output=tmp_path)

    top = result.tables["scores"]["auroc"].max()
    assert (tmp_path / "tables" / "ranges.csv").read_text() == f"setting,top\n<s>,{top}\n"
    assert result.verdict["The best run"] == [f"No <run> has an AUROC above {top:.3f}."]
    assert "<h3>The best run</h3>\n<p>No &lt;run&gt; has" in result.html
    assert "<h2>Range of &lt;s&gt;</h2><figure><svg" in result.html
    assert "**The best run.**" in store.get_run(result.run_id).data.tags["mlflow.note.content"]
    print_report(result)
    assert "The best run\n  No <run> has" in capsys.readouterr().out


def test_cautions_about_w_are_plain_text_in_the_verdict_but_not_in_the_short_summary(capsys):
    log_grid({"a": 1.0}, 2)
    log_grid({"b": 2.0}, 3)
    with pytest.warns(sm.SoftMCCWarning):
        result = sm.analyze_stability(
            "exp", permutations=0, resamples=20, allow_incomplete=True, write=False
        )
    *_, few_repeats, not_better, incomplete = result.verdict["distrust"]
    assert few_repeats.startswith("With only 2 repeats")
    assert {type(text) for texts in result.verdict.values() for text in texts} == {str}

    print_choice(result)
    printed = capsys.readouterr().out
    assert [text in printed for text in (few_repeats, not_better, incomplete)] == [
        False,
        False,
        True,
    ]
