"""Only a recorded decision on an alias changes what it decides, and rollback always works."""

import mlflow
import pytest
from click.testing import CliRunner
from mlflow.cli import gc

import softmcc_mlflow as sm
from tests.support.data import log_fitted, table
from tests.support.servers import free_port

pytestmark = pytest.mark.usefixtures("store")


def evaluate_again(store, run_id, setting, seed):
    model_id = store.get_run(run_id).outputs.model_outputs[0].model_id
    X, y = table(seed)
    model = mlflow.sklearn.load_model(f"models:/{model_id}")
    p = model.predict_proba(X[model.feature_names_in_])
    sm.log_predictions(
        y, p, pos_label="fraud", candidate="again", setting=setting, model_id=model_id
    )


def test_a_second_alias_leaves_the_first_as_it_was(store):
    evaluate_again(store, log_fitted("lr", "abc", setting="eu"), "us", 7)
    sm.promote_champion("exp", "m", alias="eu", setting="eu")
    before = sm.load_champion("m", alias="eu")
    assert sm.promote_champion("exp", "m", alias="us", setting="us").version == 2
    assert sm.promote_champion("exp", "m", alias="b", setting="eu", selector="brier").version == 1
    assert sm.load_champion("m", alias="eu") == before
    assert sm.load_champion("m", alias="us").threshold != before.threshold
    assert sm.load_champion("m", alias="b").selector == "brier"


def test_the_champions_own_model_on_new_rows_is_the_incumbent(store):
    run_id = log_fitted("weak", "a", setting="monday")
    sm.promote_champion("exp", "m")
    evaluate_again(store, run_id, "tuesday", 2)
    log_fitted("strong", "abc", rows_seed=2, setting="tuesday")
    decision = sm.promote_champion("exp", "m", setting="tuesday")
    assert (decision.candidate, decision.version, decision.verdict.challengers) == ("strong", 2, 1)


@pytest.fixture
def two_nights():
    for night, columns in (("first", "a"), ("second", "abc")):
        experiment = mlflow.set_experiment(night)
        run_id = log_fitted(night, columns)
        sm.promote_champion(night, "m")
    return experiment.experiment_id, run_id


@pytest.mark.parametrize("loss", ["experiment", "run", "every record"])
def test_rollback_and_history_outlive_the_champions_experiment(store, two_nights, loss):
    experiment_id, run_id = two_nights
    store.delete_experiment(experiment_id) if loss == "experiment" else store.delete_run(run_id)
    for night in ("first", "second") if loss == "every record" else ():
        for run in store.search_runs([store.get_experiment_by_name(night).experiment_id]):
            if run.data.tags.get("softmcc.role") == "decision":
                store.delete_run(run.info.run_id)
    if loss != "experiment":
        uri = mlflow.get_tracking_uri()
        CliRunner().invoke(gc, ["--backend-store-uri", uri], catch_exceptions=False)
    assert sm.rollback_champion("m").version == sm.load_champion("m").version == 1
    assert sm.champion_history("m")[["outcome", "version"]].to_numpy().tolist() == [
        ["promoted", 1],
        ["promoted", 2],
        ["rolled_back", 1],
    ]


def test_rollback_works_while_a_separate_tracking_server_is_down(two_nights, monkeypatch):
    uri = mlflow.get_tracking_uri()
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", uri)
    mlflow.set_tracking_uri(f"http://127.0.0.1:{free_port()}")
    try:
        decision = sm.rollback_champion("m")
    finally:
        mlflow.set_tracking_uri(uri)
    assert (decision.outcome, decision.version, decision.run_id) == ("rolled_back", 1, None)
    assert sm.champion_history("m")["outcome"].tolist()[-1] == "rolled_back"


@pytest.mark.parametrize("memory", ["whole", "version deleted", "version tag only"])
def test_a_rolled_back_candidate_neither_returns_nor_blocks_the_runner_up(store, memory):
    for name, columns in (("old", "a"), ("bad", "abc")):
        log_fitted(name, columns)
        sm.promote_champion("exp", "m")
    sm.rollback_champion("m")
    if memory == "version deleted":
        store.delete_model_version("m", "2")
    for key in store.get_registered_model("m").tags if memory == "version tag only" else ():
        store.delete_registered_model_tag("m", key)
    log_fitted("fixed", "ab")
    decision = sm.promote_champion("exp", "m")
    assert (decision.promoted, decision.candidate) == (True, "fixed")
    assert "'bad' does not compete" in decision.reason
    assert not sm.promote_champion("exp", "m").promoted
    assert sm.promote_champion("exp", "m", alias="staging").candidate == "bad"


@pytest.mark.parametrize(("repeats", "same_rows"), [(1, False), (5, True), (5, False)])
def test_runs_without_predictions_are_judged_by_their_metrics(repeats, same_rows):
    def promote(name, columns):
        for repeat in range(repeats):
            rows = {"repeat": repeat, "rows_seed": 1 - repeat * same_rows}
            log_fitted(name, columns, with_model=not repeat, store_predictions=False, **rows)
        return sm.promote_champion("exp", "m")

    assert [promote("weak", "a").promoted, promote("twin", "c").promoted] == [True, False]
    decision = promote("strong", "abc")
    assert (decision.promoted, "no stored predictions" in decision.reason) == (True, True)
    one_split = repeats == 1 or same_rows
    assert decision.verdict.test.startswith("Hanley" if one_split else "corrected")
