"""A team's experiment, written by MLflow alone: ``python plain_mlflow.py``, in its folder."""

import json
import tempfile
import textwrap
from pathlib import Path

import catboost
import lightgbm
import mlflow
import numpy as np
import pandas as pd
import xgboost
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

NUMBERS = ["a", "b", "count"]
QUICK = {"pip_requirements": []}
PICKLED = QUICK | {"serialization_format": "cloudpickle"}


def claims(seed, rows):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"a": rng.normal(size=rows), "b": rng.normal(size=rows)})
    table = table.assign(count=rng.integers(0, 5, rows), shop=rng.choice(["x", "y"], rows))
    risk = 1.5 * table["a"] + table["b"] + 2 * (table["shop"] == "x") - 3.5
    return table.assign(fraud=(rng.random(rows) < 1 / (1 + np.exp(-risk))).astype(int))


def as_in_mlflow_2(model, path, *, recorded):
    with tempfile.TemporaryDirectory() as folder:
        mlflow.sklearn.save_model(model, f"{folder}/m", **PICKLED)
        mlflow.log_artifacts(f"{folder}/m", path)
    if recorded:
        mlflow.set_tag("mlflow.log-model.history", json.dumps([{"artifact_path": path}]))


def with_own_code(column):
    """Each brings a module of the same name."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "team_rule.py").write_text(
            textwrap.dedent(f"""
            import numpy as np

            class ThresholdRule:
                def predict(self, rows):
                    return 1 / (1 + np.exp(2 - rows[{column!r}].to_numpy()))

            def _load_pyfunc(path):
                return ThresholdRule()
            """)
        )
        code = [f"{folder}/team_rule.py"]
        mlflow.pyfunc.log_model(name="model", loader_module="team_rule", code_paths=code, **QUICK)


def main():
    train, holdout = claims(0, 1500), claims(1, 1200)
    X, y, expected = train[NUMBERS], train["fraud"], {}
    mlflow.set_experiment("team")

    def expect(name, model, columns=NUMBERS):
        expected[name] = model.predict_proba(holdout[columns])[:, 1]

    for flavor in (mlflow.sklearn, mlflow.xgboost, mlflow.lightgbm):
        flavor.autolog(log_datasets=False, silent=True)
    with mlflow.start_run(run_name="train"):
        expect("logistic", LogisticRegression(C=0.5).fit(X, y))
    with mlflow.start_run(run_name="train"):
        expect("xgboost", xgboost.XGBClassifier(n_estimators=20, max_depth=2, n_jobs=1).fit(X, y))
    with mlflow.start_run(run_name="train"):
        options = {"objective": "binary", "num_leaves": 4, "verbose": -1, "num_threads": 1}
        booster = lightgbm.train(options, lightgbm.Dataset(X, y), 20)
        expected["lightgbm"] = booster.predict(holdout[NUMBERS])
    for flavor in (mlflow.sklearn, mlflow.xgboost, mlflow.lightgbm):
        flavor.autolog(disable=True)

    with mlflow.start_run(run_name="cat"):
        model = catboost.CatBoostClassifier(20, depth=2, verbose=0, allow_writing_files=False)
        model.fit(train[["shop", "a"]], y, cat_features=["shop"])
        mlflow.catboost.log_model(model, name="model", **QUICK)
        expect("catboost", model, ["shop", "a"])
    with mlflow.start_run(run_name="old"):
        mlflow.log_param("era", "2")
        encoder = make_column_transformer((OneHotEncoder(), ["shop"]), remainder="passthrough")
        model = make_pipeline(encoder, LogisticRegression()).fit(train[[*NUMBERS, "shop"]], y)
        as_in_mlflow_2(model, "model", recorded=True)
        expect("mlflow 2", model, [*NUMBERS, "shop"])
    with mlflow.start_run(run_name="copied"):
        as_in_mlflow_2(model := LogisticRegression().fit(X[["b"]], y), "out/b", recorded=False)
        expect("folder", model, ["b"])
    for column in "ab":
        with mlflow.start_run(run_name=f"rule {column}"):
            with_own_code(column)
            expected[f"rule {column}"] = 1 / (1 + np.exp(2 - holdout[column].to_numpy()))
    for name, model in {
        "labels only": OutputCodeClassifier(LogisticRegression()),
        "regression": LinearRegression(),
    }.items():
        with mlflow.start_run(run_name=name):
            mlflow.sklearn.log_model(model.fit(X, y), name="model", **PICKLED)
    with mlflow.start_run(run_name="needs a library"):
        mlflow.pyfunc.log_model(name="model", loader_module="not_installed", **QUICK)
    with mlflow.start_run(run_name="deleted") as run:
        mlflow.sklearn.log_model(LogisticRegression().fit(X, y), name="model", **PICKLED)
    mlflow.delete_run(run.info.run_id)
    holdout.to_csv("holdout.csv", index=False)
    pd.DataFrame(expected).to_parquet("expected.parquet")


if __name__ == "__main__":
    main()
