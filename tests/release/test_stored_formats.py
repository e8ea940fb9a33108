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
from tests.release.write_fixture import log_as_in_mlflow_2, log_model, week
from tests.support.data import runs

FORMAT_1 = Path(__file__).with_name("format_1")
OF_0_2 = Path(__file__).with_name("format_1_of_0_2")
FORMAT_2 = Path(__file__).with_name("format_2")
ROWS = pd.DataFrame({"x": [0.01, 0.99]})


def replay(store, folder):
    """The records, through MLflow's own client. Only the ids change."""
    text = (folder / "store.json").read_text()
    experiment_id = store.get_experiment_by_name("exp").experiment_id
    for old in json.loads(text)["runs"]:
        run_id = store.create_run(
            experiment_id, old["start_time"], run_name=old["run_name"]
        ).info.run_id
        text = text.replace(old["run_id"], run_id)
        if (folder / old["run_id"]).exists():
            store.log_artifacts(run_id, str(folder / old["run_id"]), "softmcc")
        if f"runs:/{run_id}/old" in text:
            log_as_in_mlflow_2(run_id)
        for model_id in old["models"]:
            with mlflow.start_run(run_id):
                text = text.replace(model_id, log_model())
    saved = json.loads(text)
    for run in saved["runs"]:
        with mlflow.start_run(run["run_id"]):
            mlflow.set_tags(run["tags"])
            mlflow.log_metrics(run["metrics"])
            mlflow.log_params(run.get("params", {}))
        store.set_terminated(run["run_id"], run["status"])
    model = saved.get("model", {"tags": {}, "aliases": {"champion": 2}})
    store.create_registered_model("m", model["tags"])
    for version in saved["versions"]:
        source = version["source"] or f"{store.get_run(version['run_id']).info.artifact_uri}/old"
        store.create_model_version("m", **version | {"source": source})
    for alias, number in model["aliases"].items():
        store.set_registered_model_alias("m", alias, str(number))
    return saved


@pytest.fixture
def saved(store):
    return replay(store, FORMAT_1)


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


def test_all_that_release_0_2_added_opens(store):
    saved = replay(store, OF_0_2)
    assert sm.rank("exp", setting="hold-out")["params"].tolist() == ["kind=logged", "kind=old"]
    rows = sm.load_predictions(sm.rank("exp", setting="hold-out")["run_id"][0])
    assert rows["group"][:4].tolist() == [0, 0, 1, 1]
    assert "fitted on all rows" in sm.analyze_stability("exp", setting="s").verdict["decision"][0]
    outcomes = ["promoted", "declined", "rule_changed", "rolled_back"]
    assert sm.champion_history("m")["outcome"].tolist() == outcomes
    again = sm.promote_champion("exp", "m", setting="hold-out", policy="sequential")
    assert (again.outcome, again.version) == ("declined", 1)
    for alias, version in (("champion", saved["versions"][0]), ("shadow", saved["versions"][2])):
        champion = sm.load_champion("m", alias=alias)
        assert champion.to_dict()["forecast"] == json.loads(version["tags"]["softmcc.forecast"])
        assert champion.predict(ROWS).tolist() == ["ok", "fraud"]
    champion.export("export")
    shutil.copy(OF_0_2 / "champion.json", next(Path("export").rglob("champion.json")))
    assert mlflow.pyfunc.load_model("export").predict(ROWS)["decision"].tolist() == ["ok", "fraud"]


def test_format_2_opens_with_its_calibration(store):
    replay(store, FORMAT_2)
    assert sm.rank("exp")["candidate"].tolist() == ["margins"]
    rows = pd.DataFrame({"other": 1.0, "x": 3 - 10 * week(0)[0]["x"]})
    scored = sm.load_predictions(sm.rank("exp")["run_id"][0])["probability"].tolist()
    assert sm.promote_champion("exp", "again").promoted
    for name in ("again", "m"):
        assert sm.load_champion(name).predict_proba(rows) == pytest.approx(scored)
    sm.load_champion("m").export("export")
    for name in ("champion.json", "inference.json"):
        written = next(Path("export").rglob(name))
        assert (
            json.loads(written.read_text()).keys()
            >= json.loads((FORMAT_2 / name).read_text()).keys()
        )
        shutil.copy(FORMAT_2 / name, written)
    assert mlflow.pyfunc.load_model("export").predict(rows)[
        "probability"
    ].tolist() == pytest.approx(scored)


@pytest.mark.parametrize("folder", [FORMAT_1, OF_0_2], ids=["0.1", "0.2"])
def test_a_study_resumes(store, folder):
    saved = replay(store, folder)
    study = optuna.create_study(direction="maximize")
    for key, value in saved["study"]["attrs"].items():
        study.set_user_attr(key, value)
    study.add_trial(optuna.create_trial(value=0.5, user_attrs=saved["study"]["trial"]))
    search = softmcc_optuna.Search("exp", study=study)
    assert (search.best_trial.number, search.rank()["candidate"].tolist()) == (0, ["trial_0"])
