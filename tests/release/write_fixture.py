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
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
import softmcc_optuna
from tests.support.data import forecast, labels, runs


def log_model():
    code = Path(__file__).with_name("fixture_model.py")
    return mlflow.pyfunc.log_model(
        name="model", python_model=str(code), pip_requirements=[]
    ).model_id


def log_as_in_mlflow_2(run_id):
    with tempfile.TemporaryDirectory() as folder:
        code = str(Path(__file__).with_name("fixture_model.py"))
        mlflow.pyfunc.save_model(f"{folder}/m", python_model=code, pip_requirements=[])
        mlflow.MlflowClient().log_artifacts(run_id, f"{folder}/m", "old")


def week(seed):
    y = labels(seed, 120, 0.3)
    return pd.DataFrame({"x": forecast(y, 2.5, seed)}), np.where(y, "fraud", "ok")


def fill_store():
    """Three versions of "m": from `evaluate`; a new rule, which is rolled back; a final fit."""
    mlflow.set_experiment("exp")
    for name in ("logged", "old"):
        with mlflow.start_run(run_name=name) as run:
            mlflow.log_param("kind", name)
            log_model() if name == "logged" else log_as_in_mlflow_2(run.info.run_id)
    rows = {"pos_label": "fraud", "n_jobs": 1}
    sm.evaluate_models("exp", *week(0), groups=np.arange(120) // 2, row_id=np.arange(120), **rows)
    sm.promote_champion("exp", "m", candidates=["old/old"])
    sm.promote_champion("exp", "m", policy="sequential")
    sm.promote_champion("exp", "m", decide="recall=0.9")
    sm.rollback_champion("m")
    pool = {"line": LogisticRegression()}
    sm.compare(*week(1), pool, experiment="exp", setting="s", repeats=2, final=True, **rows)
    sm.promote_champion("exp", "m", setting="s", alias="shadow")
    search = softmcc_optuna.Search("exp", study_name="study")
    X, y = week(2)
    search.optimize(lambda trial: softmcc_optuna.log_trial(trial, y == "fraud", X["x"]), 1)
    return search.study


def fill_store_in_format_2():
    """One version of "m", whose model gives margins that fall with the positive class."""
    mlflow.set_experiment("exp")
    with mlflow.start_run(run_name="margins"):
        log_model()
    X, y = week(0)
    rows = pd.DataFrame({"x": 3 - 10 * X["x"], "other": 1.0})
    sm.evaluate_models("exp", rows, y, pos_label="fraud", output_kind="inverted_margin", n_jobs=1)
    sm.promote_champion("exp", "m")


def main(target, fill=fill_store_in_format_2):
    target.mkdir()
    os.chdir(tempfile.mkdtemp())
    study, client, records = fill(), mlflow.MlflowClient(), []
    for run in sorted(runs(), key=lambda run: run.info.start_time):
        tags = {
            k: v for k, v in run.data.tags.items() if k.startswith(("softmcc.", "mlflow.parent"))
        }
        info = {
            key: getattr(run.info, key) for key in ("run_id", "run_name", "status", "start_time")
        }
        models = [output.model_id for output in run.outputs.model_outputs]
        records.append(
            info
            | {
                "tags": tags,
                "metrics": run.data.metrics,
                "params": run.data.params,
                "models": models,
            }
        )
        if Path(run.info.artifact_uri, "softmcc").exists():
            shutil.copytree(Path(run.info.artifact_uri, "softmcc"), target / run.info.run_id)
    versions = sorted(client.search_model_versions(), key=lambda version: int(version.version))
    model = client.get_registered_model("m")
    saved = {
        "runs": records,
        # The source of a model among a run's artifacts is a path on this machine.
        "versions": [
            {"source": v.source if v.source.startswith("models:") else None}
            | {"run_id": v.run_id, "tags": v.tags}
            for v in versions
        ],
        "model": {"tags": model.tags, "aliases": model.aliases},
        "study": study and {"attrs": study.user_attrs, "trial": study.trials[0].user_attrs},
    }
    (target / "store.json").write_text(json.dumps(saved, indent=1) + "\n")
    sm.load_champion("m").export("export")
    for name in ("champion.json", "inference.json"):
        shutil.copy(next(Path("export").rglob(name)), target)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
