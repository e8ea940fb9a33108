"""A champion that `compare` shipped, checked as a user would check it."""

import json
import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import softmcc_mlflow as sm
from tests.support.data import compare, log_fitted, runs, softmcc, table
from tests.support.servers import reused_store, tracking_at

pytestmark = pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")


def claims(year, rows=2000, cause="amount"):
    """A claim every hour. The column ``cause`` drives the label."""
    rng = np.random.default_rng(year)
    found = pd.DataFrame(rng.normal(size=(rows, 2)).round(5), columns=["amount", "age"])
    found["region"] = rng.choice(["north", "south"], rows)
    found["filed"] = pd.date_range(f"{year}-01-01", periods=rows, freq="h")
    found["label"] = np.where(rng.random(rows) < expit(2.5 * found[cause] - 3), "fraud", "ok")
    return found


@pytest.fixture(scope="module")
def shipped(empty_database, tmp_path_factory):
    """Version 1 reads the age alone. Version 2, the champion, has learnt that amounts matter."""
    folder = tmp_path_factory.mktemp("shipped")
    shutil.copy(empty_database, folder / "mlflow.db")
    by_age = make_pipeline(make_column_transformer(("passthrough", ["age"])), LogisticRegression())
    with pytest.MonkeyPatch.context() as patch, tracking_at(f"sqlite:///{folder}/mlflow.db"):
        patch.chdir(folder)
        for year, cause, model in ((2020, "age", by_age), (2021, "amount", LogisticRegression())):
            rows = claims(year, cause=cause)
            options = {"time": "filed", "gap": "2d", "segments": "region", "register": "m"}
            compare({cause: model}, (rows.drop(columns="label"), rows["label"]), **options)
    return folder / "mlflow.db"


@pytest.fixture
def champion(shipped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with reused_store(shipped, tmp_path):
        yield mlflow.MlflowClient()


def check(rows, *arguments, code=0):
    rows.to_csv("new.csv", index=False)
    return softmcc("champion", "check", "m", "new.csv", *arguments, code=code)


def test_weeks_of_checks_make_one_chart_and_move_no_alias(champion):
    sound, shifted = claims(2022), claims(2023).assign(amount=lambda rows: rows["amount"] + 1)
    said = check(sound).stdout
    assert "To do: nothing" in said
    assert "cannot show a change in what causes the label" in said
    said = check(shifted, code=3).stdout
    assert "To do: set a new threshold" in said
    assert [line.split()[1] for line in said.splitlines() if "Moved" in line] == ["'amount'"]
    result = sm.check_champion("m", sound, "label")
    assert (result.action, result.probabilities_hold, result.version) == ("nothing", True, 2)
    assert set(result.measures["level"].dropna()) == {"north", "south"}

    (run,) = runs(filter_string="tags.`softmcc.role` = 'check'")
    history = champion.get_metric_history(run.info.run_id, "alarm")
    assert sorted((point.step, point.value) for point in history) == [(1, 0), (2, 1), (3, 0)]
    stored = mlflow.artifacts.load_dict(f"{run.info.artifact_uri}/check-0003.json")
    assert stored["measures"] == result.to_dict()["measures"]
    assert champion.get_registered_model("m").aliases.keys() == {"champion"}
    assert int(champion.get_model_version_by_alias("m", "champion").version) == 2


def test_a_new_cause_shows_only_with_labels(champion):
    rows = claims(2022, cause="age")
    assert sm.check_champion("m", rows, dry_run=True).action == "nothing"
    result = sm.check_champion("m", rows, "label", dry_run=True)
    assert (result.action, result.probabilities_hold) == ("rollback", False)
    random_labels = rows["label"].to_numpy()[::-1]
    assert sm.check_champion("m", rows, random_labels, dry_run=True).action == "refit"
    assert not runs(filter_string="tags.`softmcc.role` = 'check'")


def test_old_rows_and_young_labels_are_left_out(champion):
    new = claims(2022)
    new.loc[new.index[-48:], "label"] = "ok"
    grown = pd.concat([claims(2021), new])
    result = sm.check_champion("m", grown, "label", dry_run=True)
    assert (result.rows, result.labelled_rows) == (2000, 2000 - 48)
    assert sm.check_champion("m", new, "label", as_of="2023-01-01").labelled_rows == 2000
    with pytest.raises(sm.InputError, match="trained on all 2,000 rows"):
        sm.check_champion("m", claims(2021))


def test_what_cannot_be_compared_with_training_is_not_passed_over(champion):
    rows = claims(2022)
    with pytest.raises(sm.InputError, match="The champion's times were dates"):
        sm.check_champion("m", rows.assign(filed=45_000 + rows.index), "label")
    for option in ("time", "groups", "sample_weight", "segments"):
        with pytest.raises(sm.InputError, match=f"{option} must name a column"):
            sm.check_champion("m", rows, **{option: rows["region"]})
    renamed = rows.drop(columns="filed").replace("south", "Süd")
    notes = " ".join(sm.check_champion("m", renamed, "label", dry_run=True).notes)
    assert "no known time column" in notes
    assert "not validated on region = 'Süd'" in notes


def test_labels_are_joined_from_a_second_file(champion):
    rows = claims(2022).reset_index(names="claim")
    labels = rows[["claim", "label"]].sample(1500, random_state=0)
    labels.assign(claim=1.0 * labels["claim"], label=labels["label"].str.upper()).to_csv("late.csv")
    joined = ["--labels", "late.csv", "--id", "claim", "--target", "label", "--gap", "0", "--json"]
    found = json.loads(check(rows.drop(columns="label"), *joined).stdout)
    known = rows.loc[labels.index]
    flagged = sm.load_champion("m").predict(known) == "fraud"
    precision = (known["label"][flagged] == "fraud").mean()
    assert found["labelled_rows"] == 1500
    assert found["measures"][1]["delivered"] == pytest.approx(precision)

    for text, error in {
        "1,ok\n1,fraud": "row 3, column 'claim': '1' has the other label",
        "A1,ok": "Write the ids alike",
        "1,fraud\n2,fraud": "give the negative rows their label too",
        "1,ok\n2,maybe": "row 3, column 'label': 'maybe' is neither",
    }.items():
        Path("late.csv").write_text(f"claim,label\n{text}\n")
        assert error in check(rows, *joined, code=1).stderr


def test_a_week_without_a_positive_is_judged(champion):
    said = check(claims(2022).assign(label="ok"), "--target", "label", code=3).stdout
    assert "Precision is 0.0%" in said


def test_a_check_outlives_the_champions_experiment(champion):
    champion.delete_experiment(champion.get_experiment_by_name("exp").experiment_id)
    result = sm.check_champion("m", claims(2022), "label")
    assert result.action == "nothing"
    assert [run.info.run_id for run in runs("m checks")] == [result.run_id]


def test_a_users_own_model_is_checked_as_far_as_it_can_be(store):
    log_fitted("mine", "abc")
    sm.promote_champion("exp", "m")
    X, y = table(7, 2000)
    result = sm.check_champion("m", X, y)
    assert result.action == "nothing"
    assert "Make sure that it has seen none of them" in " ".join(result.notes)
    assert "no summary of its columns" in " ".join(result.notes)
    assert sm.check_champion("m", X.assign(label=y[::-1]), "label").action == "refit"


def test_one_class_of_several_and_dates_such_as_20240703_are_read_as_in_training(store):
    def coded(year):
        rows = claims(year)
        grade = np.where(rows["label"] == "fraud", 2, rows.index % 2)
        return rows.assign(filed=rows["filed"].dt.strftime("%Y%m%d").astype(int), label=grade)

    old, job = coded(2020), {"time": "filed", "gap": "2d", "pos_label": 2, "one_vs_rest": True}
    compare(None, (old.drop(columns="label"), old["label"]), register="m", **job)
    both = pd.concat([old, coded(2021)], ignore_index=True)
    both.to_csv("both.csv", index=False)
    said = softmcc("champion", "check", "m", "both.csv", "--target", "label", "--json").stdout
    found = sm.check_champion("m", both, both["label"].astype(float))
    assert (found.action, found.rows) == ("nothing", 2000)
    assert [json.loads(said)[key] for key in ("action", "labelled_rows")] == [
        "nothing",
        found.labelled_rows,
    ]
