"""Ranking the models that a team has already logged."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import softmcc_mlflow as sm
from tests.support.data import log_plain, runs, softmcc, table
from tests.support.plain_mlflow import with_own_code
from tests.support.servers import dask_in_threads, tracking_at

pytestmark = pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
FAILING = {
    "labels only": "hard labels",
    "regression": "outside",
    "needs a library": "not_installed",
}
X, Y = table(1)


@pytest.fixture(scope="module")
def written(empty_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("team")
    shutil.copy(empty_database, folder / "mlflow.db")
    script = Path(__file__).parents[1] / "support" / "plain_mlflow.py"
    env = {
        "MLFLOW_TRACKING_URI": "sqlite:///mlflow.db",
        "MLFLOW_REQUIREMENTS_INFERENCE_TIMEOUT": "1",
    }
    subprocess.run([sys.executable, script], cwd=folder, env=os.environ | env, check=True)
    return folder


@pytest.fixture
def team(written, tmp_path, monkeypatch):
    """A copy of the store. The models' files stay where they are."""
    monkeypatch.chdir(tmp_path)
    for name in ("mlflow.db", "holdout.csv"):
        shutil.copy(written / name, name)
    with tracking_at(f"sqlite:///{tmp_path}/mlflow.db"):
        yield pd.read_parquet(written / "expected.parquet")


def evaluate(rows=X, labels=Y, **options):
    return sm.evaluate_models("exp", rows, labels, **{"pos_label": "fraud", "n_jobs": 1} | options)


def assert_scores_each_model_once(run_ids, expected):
    stored = [sm.load_predictions(run_id)["probability"] for run_id in run_ids]
    matches = [
        [name for name in expected if np.allclose(p, expected[name], atol=1e-6)] for p in stored
    ]
    assert sorted(matches) == sorted([name] for name in expected)


def test_two_commands_lead_from_an_existing_experiment_to_a_champion(team):
    theirs = {run.info.run_id: run.data.to_dictionary() for run in runs("team")}
    done = softmcc("evaluate", "holdout.csv", "--target", "fraud", "-e", "team")
    for name, cause in FAILING.items():
        assert any(repr(name) in line and cause in line for line in done.stderr.splitlines())
    board = sm.rank("team")
    assert_scores_each_model_once(board["run_id"], team)
    assert board["candidate"].str.fullmatch(r"train \(m-\w+\)").sum() == 3
    assert {name: mlflow.get_run(name).data.to_dictionary() for name in theirs} == theirs

    following = shlex.split(done.stdout.splitlines()[-1].replace("NAME", "detector"))
    assert "Promoted" in softmcc(*following[2:]).stdout
    champion, rows = sm.load_champion("detector"), pd.read_csv("holdout.csv")
    assert champion.candidate == "old"
    np.testing.assert_allclose(champion.predict_proba(rows), team["mlflow 2"])
    version = mlflow.MlflowClient().get_model_version("detector", "1")
    assert mlflow.get_run(version.run_id).info.run_name == "old"
    assert "already the champion" in softmcc(*following[2:]).stdout
    assert sm.promote_champion("team", "detector", decide="recall=0.9").outcome == "rule_changed"
    assert sm.rollback_champion("detector").version == 1


def test_on_dask_the_scores_are_the_models_own_and_sort_the_logged_models(team):
    rows = pd.read_csv("holdout.csv")
    with dask_in_threads(1) as cluster:
        board = sm.evaluate_models("team", rows, "fraud", scheduler=cluster, selector="auroc")
    assert_scores_each_model_once(board["run_id"], team)
    assert set(board.attrs["failures"]) == set(FAILING)
    assert board["score"][0] == pytest.approx(roc_auc_score(rows["fraud"], team["mlflow 2"]))
    order = [{"field_name": "metrics.auroc", "ascending": False}]
    home = mlflow.get_experiment_by_name("team").experiment_id
    found = mlflow.MlflowClient().search_logged_models([home], order_by=order)
    with_ids = [model for model in board["model"] if model.startswith("m-")]
    assert [model.model_id for model in found][: len(with_ids)] == with_ids


@pytest.mark.parametrize(
    ("wanted", "count"),
    [
        ("params.era = '2'", 1),
        ("run_name = 'train'", 3),
        ("name = 'model' and params.C = '0.5'", 1),
    ],
)
def test_a_filter_picks_models(team, wanted, count):
    options = ["--target", "fraud", "-e", "team", "-j", 1, "--json", "--filter"]
    found = json.loads(softmcc("evaluate", "holdout.csv", *options, wanted).stdout)
    assert len(found["ranking"]) == count
    assert "Widen" in softmcc("evaluate", "holdout.csv", *options, "params.x = '1'", code=1).output
    assert "cannot read" in softmcc("evaluate", "holdout.csv", *options, "x ~ 1", code=1).output


def test_it_resumes_keeps_names_and_leaves_no_model_behind(store, tmp_path, monkeypatch):
    log_plain("train", "a")
    first = evaluate()
    log_plain("train", "abc")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    second = evaluate()
    assert second[["candidate", "run_id"]].iloc[1].tolist() == ["train", first["run_id"][0]]
    assert list(scratch.iterdir()) == []
    held = len(runs())
    pd.testing.assert_frame_equal(evaluate(), second)
    assert len(runs()) == held


def test_next_weeks_rows_replace_this_weeks_and_the_champion_is_scored_on_them(store):
    log_plain("weak", "a")
    gone = log_plain("gone", "b")
    evaluate()
    assert sm.promote_champion("exp", "m", candidates=["weak"]).promoted
    store.delete_logged_model(gone.model_id)
    log_plain("strong", "abc")
    assert evaluate(*table(2))["candidate"].tolist() == ["strong", "weak"]
    decision = sm.promote_champion("exp", "m")
    assert (decision.outcome, decision.candidate) == ("promoted", "strong")
    assert "'weak' is already the champion" in decision.reason


def test_changed_features_under_the_same_labels_are_scored_again(store):
    log_plain("m", "a")
    assert evaluate()["auroc"][0] == pytest.approx(1 - evaluate(-X)["auroc"][0])
    command, found = ["evaluate", "rows.csv", "--target", "y", "-e", "exp", "-j", 1], []
    for sign in (1, -1):  # a model that names a column gets it even if it is dropped
        X.assign(a=sign * X["a"], y=Y).to_csv("rows.csv", index=False)
        found += json.loads(softmcc(*command, "--drop", "a", "--json").stdout)["ranking"]
    assert found[0]["auroc"] == pytest.approx(1 - found[1]["auroc"])


def test_a_registered_models_own_version_gets_the_alias(store):
    for columns in ("a", "abc", "b"):
        mlflow.register_model(log_plain("train", columns).model_uri, "theirs")
    board = sm.evaluate_models("new", X, Y, model_name="theirs", pos_label="fraud", n_jobs=1)
    assert board["candidate"][0] == "theirs v2"
    assert sm.promote_champion("new", "theirs").version == 2
    assert len(store.search_model_versions()) == 3
    with pytest.raises(sm.InputError, match="no version of 'typo'"):
        evaluate(model_name="typo")


def test_a_model_that_kills_its_worker_is_named_and_the_rest_go_on(store):
    class Crashes(LogisticRegression):
        def predict_proba(self, X):
            os._exit(1)

    log_plain("crash", "a", Crashes())
    log_plain("sound", "ab")
    board = evaluate(n_jobs=2)
    assert (board["candidate"].tolist(), list(board.attrs["failures"])) == (["sound"], ["crash"])
    assert list(evaluate(n_jobs=2).attrs["failures"]) == ["crash"]


def test_a_model_that_edits_its_input_does_not_spoil_the_next(store):
    class Edits(LogisticRegression):
        def predict_proba(self, X):
            X *= 0
            return super().predict_proba(X)

    for name, kind in {"edits": Edits, "next": LogisticRegression}.items():
        with mlflow.start_run(run_name=name):
            model = kind().fit(X.to_numpy(), Y)
            mlflow.sklearn.log_model(
                model, name="model", pip_requirements=[], serialization_format="cloudpickle"
            )
    assert evaluate(X.to_numpy().copy())["auroc"].round(1).tolist() == [0.9, 0.5]


def test_rows_that_a_model_of_compare_has_seen_get_a_warning(store):
    pool = {"a": LogisticRegression()}
    sm.compare(X, Y, pool, experiment="exp", repeats=1, n_jobs=1, pos_label="fraud", report=False)
    with pytest.warns(sm.SoftMCCWarning, match=r"600 of the hold-out's rows.*\[leak\]"):
        evaluate()
    with pytest.raises(sm.InputError, match="holds runs on other rows"):
        evaluate(setting="default")


def test_bad_input_writes_nothing(store):
    with pytest.raises(sm.InputError, match="has no logged model"):
        evaluate()
    log_plain("m", "a")
    with pytest.raises(sm.InputError, match="X has 5 rows and y has 600"):
        evaluate(X[:5])
    with pytest.raises(sm.SoftMCCError, match="No model could be scored: 'm'.*lacks 'a'"):
        evaluate(X[["b"]])
    assert len(runs()) == 1


def test_each_model_runs_its_own_code_whatever_was_loaded_before(store):
    for column in "ab":
        with mlflow.start_run(run_name=column):
            with_own_code(column)
    wanted = {column: expit(X[column].to_numpy() - 2) for column in "ab"}
    for week, column in enumerate("ab"):
        assert_scores_each_model_once(evaluate(setting=str(week))["run_id"], wanted)
        sm.promote_champion("exp", column, setting=str(week), candidates=[column])
        np.testing.assert_allclose(sm.load_champion(column).predict_proba(X), wanted[column])


def test_going_back_to_earlier_rows_revives_no_old_score(store):
    log_plain("kept", "a")
    dropped = log_plain("dropped", "abc").run_id
    evaluate()
    store.delete_run(dropped)
    evaluate(*table(2))
    evaluate()
    assert sm.rank("exp")["candidate"].tolist() == ["kept"]


def test_the_printed_promotion_hears_only_the_leaderboard_and_1_is_positive(store):
    with mlflow.start_run(run_name="rule"):
        with_own_code("a")
    with mlflow.start_run(run_name="other"):
        with_own_code("b")
    X.assign(a=-X["a"], y=1 * (Y == "ok")).to_csv("rows.csv", index=False)
    command = ["evaluate", "rows.csv", "--target", "y", "-e", "exp", "-j", 1]
    assert "--candidate" not in softmcc(*command).stdout
    assert sm.rank("exp", candidates=["rule"])["auroc"][0] > 0.7
    assert softmcc(*command, "--filter", "run_name = 'rule'").stdout.endswith("--candidate=rule\n")


def test_a_version_that_got_the_alias_by_hand_can_be_rolled_back_to(store):
    logged = [log_plain("train", columns) for columns in ("a", "abc")]
    for model in logged:
        mlflow.register_model(model.model_uri, "m")
    store.set_registered_model_alias("m", "champion", "1")
    evaluate(model_name="m")
    assert sm.promote_champion("exp", "m", dry_run=True).outcome == "promoted"
    assert store.get_model_version("m", "1").tags == {}
    assert sm.promote_champion("exp", "m").version == 2
    sm.rollback_champion("m")
    assert set(sm.load_champion("m").predict(X)) == {"fraud", "ok"}

    store.delete_logged_model(logged[1].model_id)
    evaluate(*table(2), model_name="m")
    barred = sm.promote_champion("exp", "m")
    assert barred.outcome == "declined"
    named = re.search(r"name its run, (\w+)", barred.reason)[1]
    assert sm.promote_champion("exp", "m", run_id=named).promoted


def test_no_password_of_a_param_or_an_error_is_shown(store):
    class Connects(LogisticRegression):
        def predict_proba(self, X):
            raise OSError("cannot reach postgresql://bob:hunter2@db/x")

    log_plain("fails", "a", Connects())
    for host in "ab":
        store.log_param(log_plain(host, host).run_id, "db", f"mysql://bob:hunter2@{host}/d")
        with mlflow.start_run():
            mlflow.log_param("db", f"mysql://bob:hunter2@{host}/d")
            sm.log_predictions([0, 1], [0.2, 0.7])
    board = evaluate()
    shown = [
        *board["params"],
        *sm.rank("exp", setting="default")["params"],
        board.attrs["failures"],
    ]
    assert all("sql://" in str(text) and "hunter2" not in str(text) for text in shown)


def test_a_file_may_space_or_accent_a_level_otherwise_than_the_model_knows_it(store):
    known = pd.DataFrame({"city": np.where(X["a"] > 0.6, "Sa\u0303o Paulo", " Leeds")})
    model = make_pipeline(OneHotEncoder(handle_unknown="ignore"), LogisticRegression()).fit(
        known, Y
    )
    with mlflow.start_run():
        mlflow.sklearn.log_model(
            model, name="model", pip_requirements=[], serialization_format="cloudpickle"
        )
    typed = np.where(X["a"] > 0.6, "S\u00e3o\u00a0Paulo", "Leeds")
    pd.DataFrame({"city": typed, "y": Y}).to_csv("rows.csv", index=False)
    softmcc("evaluate", "rows.csv", "--target", "y", "-e", "exp", "-j", 1)
    stored = sm.load_predictions(sm.rank("exp")["run_id"][0])["probability"]
    np.testing.assert_allclose(stored, model.predict_proba(known)[:, 0])
