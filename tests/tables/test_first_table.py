"""What a table has that nobody prepared: more classes, blanks, codes, totals and odd spellings."""

import shlex
import warnings
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import softmcc_mlflow as sm
from softmcc_mlflow.tables import describe, read_dataset
from softmcc_mlflow.training import Problem
from tests.support.data import softmcc, table

X, Y = table()
STAY = np.where(Y == "fraud", "<30", np.where(np.arange(600) % 2, ">30", "NO"))


def test_one_error_gives_all_the_options_with_which_the_second_try_works(store):
    codes = [*map(str, range(400, 418)), "V57"]
    visits = X.assign(stay=STAY, **{name: np.resize(codes, 600) for name in ("d 1", "d2")})
    visits.loc[100:136, "stay"] = ""
    visits.to_csv("visits.csv", index=False)
    Path("first_pool.py").write_text(
        "from sklearn.linear_model import LogisticRegression\nPOOL = {'a': LogisticRegression()}"
    )
    call = ["compare", "visits.csv", "--target", "stay", "--candidates", "first_pool.py:POOL"]
    call += ["--repeats", "2", "-j", "1", "--register", "m", "--no-report", "--segment", "d2"]
    error = softmcc(*call, code=1).stderr
    assert "37 rows in all" in error
    done = softmcc(*call, *shlex.split(error.rpartition("add: ")[2]))
    assert f"in {(visits['stay'] == '<30').sum()} of 563 rows" in done.stdout
    assert set(sm.load_champion("m").predict(visits)) == {"<30", "other than <30"}


def test_a_row_keeps_its_number_in_the_file_after_others_are_left_out(tmp_path):
    (path := tmp_path / "t.csv").write_text("y,w,x\n,1,1\n0,1,2\n1,,3\n0,1,4\n")
    with pytest.warns(match="1 row.* left out"), pytest.raises(sm.InputError, match="row 4, col"):
        read_dataset(path, "y", weight="w", skip_unlabelled=True)


@pytest.mark.parametrize(
    ("labels", "positive", "is_binary"),
    [(STAY, "<30", False), (STAY, "<30", True), (pd.factorize(STAY, sort=True)[0], 0, False)],
)
def test_the_evaluator_sets_one_class_against_the_rest(store, labels, positive, is_binary):
    model = LogisticRegression().fit(X, labels == positive if is_binary else labels)
    config = {"pos_label": positive, "one_vs_rest": True}
    with mlflow.start_run():
        result = mlflow.models.evaluate(
            model.predict_proba,
            X.assign(y=labels),
            targets="y",
            model_type="classifier",
            evaluators="softmcc",
            evaluator_config=config,
        )
    p = model.predict_proba(X)[:, int(is_binary)]
    assert result.metrics["auroc"] == pytest.approx(roc_auc_score(labels == positive, p))


@pytest.mark.filterwarnings("ignore:.*\\[splits\\]")
@pytest.mark.parametrize("gap", ["14d", 14])
def test_times_such_as_20240703_are_dates_but_are_stored_as_before(gap):
    days = pd.Series(pd.date_range("2024-01-01", periods=600))
    numbers = days.dt.strftime("%Y%m%d").astype(int)
    options = {"repeats": 3, "pos_label": "fraud"}
    ours = Problem.build(X, Y, time=numbers, gap=gap, **options)
    dated = Problem.build(X, Y, time=days, gap="14d", **options)
    assert ours.plan.notes == dated.plan.notes
    assert [s.train.max() for s in ours.splits] == [s.validation.min() - 15 for s in ours.splits]
    assert ours.times.tolist() == numbers.tolist()


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (["Web"] + ["shop"] * 99, "'Web', which the model does not take for its 'web'"),
        (["app"] * 15 + ["shop"] * 85, "unknown in training in 15% .* such as 'app'"),
        (["app"] * 3 + ["shop"] * 97, None),
    ],
)
def test_a_level_in_another_case_or_many_unknown_ones_are_warned_of(later, words):
    said = []
    description = describe(pd.DataFrame({"channel": ["web", "shop"] * 50}))
    description.numbers(pd.DataFrame({"channel": later}), said.append)
    assert [bool(pd.Series([text]).str.contains(words)[0]) for text in said] == [True] * bool(words)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_a_row_of_totals_is_left_out_and_a_large_last_row_is_not(tmp_path, options):
    rows = pd.DataFrame({"shop": list("abcde"), "n": [1, 4, 2, 8, 3], "sum": [1.5, 2, 3.25, 9, 1]})
    rows.loc[5] = ["Gesamt", 18, 16.75]
    rows.to_csv(path := tmp_path / "t.csv", index=False, **options)
    with pytest.warns(sm.SoftMCCWarning, match="row of totals"):
        assert sm.read_table(path)["shop"].tolist() == list("abcde")
    rows.loc[5] = ["f", 18, 99.5]
    rows.to_csv(path, index=False, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(sm.read_table(path)) == 6
