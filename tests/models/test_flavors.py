"""One experiment with a model of every flavor, from `softmcc evaluate` to a served export."""

import io
import json
import shutil
from types import SimpleNamespace

import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

import softmcc_mlflow as sm
from tests.support.data import softmcc
from tests.support.flavors import FLAVORS, NEW, NEW_Y, SCORED
from tests.support.servers import ModelServerInAThread, tracking_at

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def log(flavor, *model, **options):
    flavor.log_model(*model, name="model", pip_requirements=[], **options)


@pytest.fixture(scope="module")
def zoo(empty_database, tmp_path_factory):
    folder, direct, skipped = tmp_path_factory.mktemp("zoo"), {}, {}
    shutil.copy(empty_database, folder / "mlflow.db")
    uri, holdout = f"sqlite:///{folder}/mlflow.db", folder / "holdout.csv"
    NEW.assign(fraud=NEW_Y).to_csv(holdout, index=False)
    with tracking_at(uri):
        mlflow.set_experiment(experiment_id=mlflow.create_experiment("zoo", folder.as_uri()))
        for name, build in FLAVORS.items():
            with mlflow.start_run(run_name=name):
                try:
                    direct[name] = build(log)
                except pytest.skip.Exception as reason:
                    skipped[name] = str(reason)
        command = ["evaluate", holdout, "--target", "fraud", "-e", "zoo", "-j", 1, "--json"]
        kinds = ["--output-kind", "torch_logits=logit"] if "torch_logits" in direct else []
        board = json.loads(softmcc(*command, *kinds, "--params", "method=proba").stdout)
        yield SimpleNamespace(direct=direct, skipped=skipped, board=board, command=command)


def test_all_stand_on_one_leaderboard_and_a_later_call_keeps_their_scores(zoo):
    assert {row["candidate"] for row in zoo.board["ranking"]} == set(zoo.direct)
    assert (set(zoo.board["calibrated"]), zoo.board["failures"]) == (set(SCORED), {})
    assert json.loads(softmcc(*zoo.command).stdout) == zoo.board


@pytest.mark.parametrize("name", FLAVORS)
def test_a_model_answers_by_every_route_as_it_does_when_called(zoo, name, tmp_path):
    if name in zoo.skipped:
        pytest.skip(zoo.skipped[name])
    (row,) = (row for row in zoo.board["ranking"] if row["candidate"] == name)
    p = sm.load_predictions(row["run_id"])["probability"].to_numpy()
    assert row["auroc"] == pytest.approx(roc_auc_score(NEW_Y, zoo.direct[name]), abs=1e-4)
    if name in SCORED:
        assert spearmanr(p, zoo.direct[name]).statistic == pytest.approx(1)
        assert p.mean() == pytest.approx(NEW_Y.mean(), abs=0.005)
        assert mlflow.get_run(row["run_id"]).data.tags["softmcc.calibrated_from"]
    else:
        assert p == pytest.approx(zoo.direct[name], abs=1e-5)

    assert sm.promote_champion("zoo", name, candidates=[name]).promoted
    shuffled = NEW.iloc[:, ::-1]
    shuffled.assign(note="x").to_csv(tmp_path / "new.csv", index=False)
    printed = softmcc("champion", "predict", name, tmp_path / "new.csv").stdout
    answers = pd.read_csv(io.StringIO(printed))
    assert answers["probability"].to_numpy() == pytest.approx(p, abs=1e-5)

    sm.load_champion(name).export(tmp_path / "export")
    signature = mlflow.models.Model.load(tmp_path / "export").signature
    assert signature.inputs
    assert signature.outputs.input_names() == ["probability", "decision"]
    with ModelServerInAThread(tmp_path, tmp_path / "export") as server:
        for rows in (shuffled, shuffled[:1]):
            reply = server.ask(dataframe_records=rows.to_dict("records"))
            assert reply.ok, reply.text
            served = pd.DataFrame(reply.json()["predictions"])
            assert np.allclose(served, answers[: len(rows)], atol=1e-5)
        reply = server.ask(dataframe_records=[{"x": 1, "y": 2, "z": 3}])
        assert (reply.status_code, "lacks" in reply.text) == (400, True)
