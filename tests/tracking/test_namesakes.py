"""One name is not one model."""

import mlflow
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from tests.support.data import forecast, labels, log_fitted, runs, table

pytestmark = pytest.mark.usefixtures("store")


def train(skill, repeats=(0,), candidate=None, rows=0, **params):
    for repeat in repeats:
        with mlflow.start_run(run_name="train") as run:
            mlflow.log_params({"skill": skill, "seed": repeat} | params)
            y = labels(repeat + rows)
            sm.log_predictions(y, forecast(y, skill), repeat=repeat, candidate=candidate)
    return run.info.run_id


@pytest.mark.parametrize("repeats", [(0,), (0, 1, 2)])
def test_runs_of_one_name_with_other_parameters_are_other_candidates(repeats, recwarn):
    for skill in (2.0, 1.0, 2.0, 0.5):
        train(skill, repeats)
    board = sm.rank("exp", candidates=["train"])
    assert board["candidate"].tolist() == [f"train (skill={s})" for s in (2.0, 1.0, 0.5)]
    assert set(board["repeats"]) == {len(repeats)}
    assert len(sm.rank("exp", candidates=["train (skill=1.0)"])) == 1
    assert not [warning for warning in recwarn if warning.category is sm.SoftMCCWarning]


def test_long_or_many_parameters_still_give_distinct_names():
    for last in "ab":
        train(1.0, path="x" * 300 + last)
    names = sm.rank("exp")["candidate"]
    assert (names.nunique(), names.str.len().max() < 80) == (2, True)


@pytest.mark.parametrize("why", [{"candidate": "mine"}, {"rows": 7}])
def test_runs_that_cannot_stand_side_by_side_are_named_when_dropped(why):
    old = train(2.0, candidate=why.get("candidate"))
    new = train(1.0, **why)
    with pytest.warns(sm.SoftMCCWarning, match=f"differ in skill.*{old}.*params.skill"):
        assert sm.rank("exp")["run_id"].tolist() == [new]


def test_a_partial_rerun_is_not_averaged_with_the_earlier_repeats():
    train(2.0, range(4), "mine")
    train(0.1, [0], "mine")
    with pytest.warns(sm.SoftMCCWarning, match="differ in skill"):
        assert sm.rank("exp")["repeats"].tolist() == [1]


def test_a_winner_whose_repeats_differ_in_their_parameters_is_refused(store):
    for repeat, c in enumerate((0.001, 1, 1)):
        run_id = log_fitted("clf", "abc", repeat=repeat)
        for key, value in {"C": c, "fold": repeat, "rows": 600 + repeat % 2}.items():
            store.log_param(run_id, key, value)
    refused = sm.promote_champion("exp", "m")
    assert (refused.outcome, "differ in C, so" in refused.reason) == ("refused", True)
    assert sm.promote_champion("exp", "m", candidate_from="tags.softmcc.candidate").promoted


@pytest.mark.parametrize("has_design", [True, False])
def test_compare_with_fewer_repeats_leaves_the_other_recipes_behind(store, has_design):
    def compare(model, repeats):
        how = {"experiment": "exp", "n_jobs": 1, "progress": False, "pos_label": "fraud"}
        sm.compare(
            *table(), {"clf": model}, repeats=repeats, log_models="none", report=False, **how
        )
        for run in () if has_design else runs("exp", "tags.`softmcc.design` != ''"):
            store.delete_tag(run.info.run_id, "softmcc.design")

    compare(LogisticRegression(), 3)
    compare(DummyClassifier(), 1)
    with pytest.warns(sm.SoftMCCWarning, match="not on repeat 1, 2"):
        assert sm.rank("exp")[["auroc", "repeats"]].to_numpy().tolist() == [[0.5, 1]]
    compare(LogisticRegression(), 3)
    assert sm.rank("exp")["repeats"].tolist() == [3]
    assert len(runs("exp", "tags.`softmcc.recipe` != ''")) == 5
