"""What a released format stored still opens, whole. The fixtures are never edited."""

import json
import shutil
from pathlib import Path

import mlflow
import optuna
import pandas as pd
import pytest

import softmcc_mlflow as sm
import softmcc_optuna
from tests.release.write_fixture import log_model
from tests.support.data import runs

FORMAT_1 = Path(__file__).with_name("format_1")
ROWS = pd.DataFrame({"x": [0.01, 0.99]})


@pytest.fixture
def saved(store):
    """Replay the records through MLflow's own client. Only the ids change."""
    text = (FORMAT_1 / "store.json").read_text()
    experiment_id = store.get_experiment_by_name("exp").experiment_id
    for old in json.loads(text)["runs"]:
        run_id = store.create_run(
            experiment_id, old["start_time"], run_name=old["run_name"]
        ).info.run_id
        text = text.replace(old["run_id"], run_id)
        if (FORMAT_1 / old["run_id"]).exists():
            store.log_artifacts(run_id, str(FORMAT_1 / old["run_id"]), "softmcc")
        for model_id in old["models"]:
            with mlflow.start_run(run_id):
                text = text.replace(model_id, log_model())
    saved = json.loads(text)
    for run in saved["runs"]:
        with mlflow.start_run(run["run_id"]):
            mlflow.set_tags(run["tags"])
            mlflow.log_metrics(run["metrics"])
        store.set_terminated(run["run_id"], run["status"])
    store.create_registered_model("m")
    for version in saved["versions"]:
        store.create_model_version("m", **version)
    store.set_registered_model_alias("m", "champion", "2")
    return saved


def test_runs_rank_analyse_and_load(saved):
    held = len(runs())
    board = sm.rank("exp", setting="s", write=True)
    assert board[["candidate", "repeats"]].to_numpy().tolist() == [["second", 3], ["first", 3]]
    assert len(runs()) == held
    logged = {run["run_id"]: run["metrics"] for run in saved["runs"]}
    scores = sm.analyze_stability("exp", setting="s", resamples=50).tables["scores"]
    assert len(scores) == 6
    for row in scores.to_dict("records"):
        for key in (*sm.SELECTORS, "test_mcc"):
            assert row[key] == pytest.approx(logged[row["run_id"]][key], abs=1e-12)
    mended = sm.rank("exp", setting="s", recalibrate=True)
    assert mended["candidate"].tolist() == ["second", "first"]
    test = sm.load_predictions(board["run_id"][0], "test")
    assert (list(test), test["row_id"][1]) == (["label", "probability", "weight", "row_id"], "001")


def test_the_champion_its_export_and_its_history_open(saved):
    champion = sm.load_champion("m")
    assert (champion.candidate, champion.predict(ROWS).tolist()) == ("second", ["ok", "fraud"])
    champion.export("export")
    shutil.copy(FORMAT_1 / "champion.json", next(Path("export").rglob("champion.json")))
    assert mlflow.pyfunc.load_model("export").predict(ROWS)["decision"].tolist() == ["ok", "fraud"]
    assert sm.champion_history("m")["version"].tolist() == [1, 2]
    assert sm.promote_champion("exp", "m", setting="s", candidates=["first"]).outcome == "declined"
    assert sm.rollback_champion("m").candidate == "first"


def test_a_study_resumes(saved):
    study = optuna.create_study(direction="maximize")
    for key, value in saved["study"]["attrs"].items():
        study.set_user_attr(key, value)
    study.add_trial(optuna.create_trial(value=0.5, user_attrs=saved["study"]["trial"]))
    search = softmcc_optuna.Search("exp", study=study)
    assert (search.best_trial.number, search.rank()["candidate"].tolist()) == (0, ["trial_0"])
