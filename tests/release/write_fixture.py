"""Write a new stored format's fixture: ``python -m tests.release.write_fixture FOLDER``.

Never run it over an old one. The store is kept as MLflow's records and the artifacts' bytes, not as
a database file, which would tie it to one MLflow schema and one machine's paths.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import mlflow
import pandas as pd

import softmcc_mlflow as sm
import softmcc_optuna
from tests.support.data import forecast, labels, runs


def log_model():
    code = Path(__file__).with_name("fixture_model.py")
    return mlflow.pyfunc.log_model(
        name="model", python_model=str(code), pip_requirements=[]
    ).model_id


def fill_store():
    mlflow.set_experiment("exp")
    for name, skill in {"first": 0.8, "second": 3.0}.items():
        for repeat in range(3):
            y = labels(repeat, 40, 0.3)
            rows = {
                "pos_label": "fraud",
                "row_id": [f"{n:03}" for n in range(40)],
                "sample_weight": 1 + y,
            }
            words = pd.Series(y).map({1: "fraud", 0: "ok"})
            with mlflow.start_run():
                model_id = log_model() if repeat == 0 else None
                cell = {
                    "candidate": name,
                    "repeat": repeat,
                    "setting": "s",
                    "family": "f",
                    "model_id": model_id,
                }
                sm.log_predictions(words, forecast(y, skill, repeat), **cell, **rows)
                sm.log_predictions(words, forecast(y, skill, repeat + 9), partition="test", **rows)
        sm.promote_champion("exp", "m", policy="best")
    sm.rank("exp", write=True)
    search = softmcc_optuna.Search("exp", study_name="study")
    search.optimize(lambda trial: softmcc_optuna.log_trial(trial, y, forecast(y, 2.0)), 1)
    return search.study


def main(target):
    target.mkdir()
    os.chdir(tempfile.mkdtemp())
    study, client, records = fill_store(), mlflow.MlflowClient(), []
    for run in sorted(runs(), key=lambda run: run.info.start_time):
        tags = {
            k: v for k, v in run.data.tags.items() if k.startswith(("softmcc.", "mlflow.parent"))
        }
        info = {
            key: getattr(run.info, key) for key in ("run_id", "run_name", "status", "start_time")
        }
        models = [output.model_id for output in run.outputs.model_outputs]
        records.append(info | {"tags": tags, "metrics": run.data.metrics, "models": models})
        if Path(run.info.artifact_uri, "softmcc").exists():
            shutil.copytree(Path(run.info.artifact_uri, "softmcc"), target / run.info.run_id)
    versions = [client.get_model_version("m", number) for number in ("1", "2")]
    saved = {
        "runs": records,
        "versions": [{"source": v.source, "run_id": v.run_id, "tags": v.tags} for v in versions],
        "study": {"attrs": study.user_attrs, "trial": study.trials[0].user_attrs},
    }
    (target / "store.json").write_text(json.dumps(saved, indent=1) + "\n")
    sm.load_champion("m").export("export")
    shutil.copy(next(Path("export").rglob("champion.json")), target)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
