"""From a raw file to a served answer, this month and the next."""

import io
import json
import re
import subprocess
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

import softmcc_mlflow as sm
from softmcc_mlflow import models
from tests.support.data import runs, softmcc
from tests.support.environments import environment_for
from tests.support.servers import ModelServer, ModelServerInAThread

pytestmark = pytest.mark.usefixtures("store")
POOL = """
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import FunctionTransformer, StandardScaler

def same(rows):
    import lightgbm
    return rows

PLAIN = {"lr": make_pipeline(StandardScaler(), LogisticRegression())}
SAMPLED = {"smote": make_pipeline(SMOTE(), FunctionTransformer(same), LogisticRegression())}
"""


def month(name, seed):
    """A file as a bank's system writes it, in which the branch tells nearly all."""
    rng = np.random.default_rng(seed)
    branch = rng.choice(["04303", "02101", "03202"], 500)
    days = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, 300, 500), "D")
    pd.DataFrame(
        {
            "claim": [f"={n:04}" for n in range(500)],
            " branch": branch,
            "rate": [f"{value:.2f}%" for value in rng.normal(8, 1, 500)],
            "opened": days.strftime("%d/%m/%Y"),
            "kids": rng.choice(["0", "1", "2", "3+"], 500, p=[0.4, 0.3, 0.2, 0.1]),
            "cover": rng.choice(["none", "full", "NA"], 500),
            "y": np.where(rng.random(500) < np.where(branch == "02101", 0.8, 0.03), "yes", "no"),
        }
    ).to_csv(name)
    return pd.read_csv(name)


def compare(file, *options, pool="PLAIN"):
    Path("journey_pool.py").write_text(POOL)
    common = ["--target", "y", "--repeats", 1, "-j", 1, "--candidates", f"journey_pool.py:{pool}"]
    softmcc("compare", file, *common, "--no-report", *options)


CLAIMS = ["--drop", "claim", "--categorical", "branch", "--categorical", "kids"]


def predicted(file, *options):
    text = softmcc("champion", "predict", "m", file, *options).stdout
    return pd.read_csv(io.StringIO(text), dtype={"claim": str}, float_precision="round_trip")


def records(frame):
    return json.loads(frame.to_json(orient="records", double_precision=15))


def test_a_model_is_served_from_its_own_requirements_without_this_package(tmp_path):
    frame = month("jan.csv", 0)
    compare("jan.csv", *CLAIMS, "--register", "m", pool="SAMPLED")
    answers = predicted("jan.csv", "--id", "claim")
    assert list(answers.iloc[1, :1]) + list(answers)[1:] == ["'=0001", "probability", "decision"]
    (final,) = runs("exp", "tags.`softmcc.role` = 'final'")
    held_out = sm.load_predictions(final.info.run_id)["probability"]
    assert np.corrcoef(answers["probability"], held_out)[0, 1] > 0.7

    folder = Path(mlflow.artifacts.download_artifacts("models:/m/1", dst_path="model"))
    needs = (folder / "requirements.txt").read_text().split()
    assert {"imbalanced-learn", "lightgbm"} <= {need.split("==")[0] for need in needs}
    assert mlflow.models.Model.load(folder).saved_input_example_info is None
    python, clean = environment_for(needs, tmp_path / "env"), {"PYTHONPATH": ""}
    Path("journey_pool.py").unlink()
    for absent in ("softmcc_mlflow", "xgboost"):
        assert subprocess.run([python, "-Ic", f"import {absent}"], capture_output=True).returncode
    with ModelServer(tmp_path, folder, python, clean) as served:
        for rows in (frame, pd.read_csv("jan.csv", dtype=str), frame[:1]):
            found = np.array(served.ask(dataframe_records=records(rows)).json()["predictions"])
            assert found[:, 1] == pytest.approx(answers["probability"][: len(rows)], abs=1e-12)
        for wrong, named in (
            (frame[:1].assign(rate="high"), "'high' is not a number"),
            (frame[:1].drop(columns=" branch"), "lacks 'branch'"),
        ):
            assert named in served.ask(dataframe_records=records(wrong)).json()["message"]


@pytest.mark.parametrize(
    ("name", "options", "serve"),
    [
        ("seismic_bumps", ["--target", "class"], ModelServer),
        ("flights", ["--target", "cancelled"], ModelServerInAThread),
        (
            "food_inspections",
            ["--target", "criticalFound", "--group", "License"],
            ModelServerInAThread,
        ),
    ],
)
def test_a_real_table_is_answered_alike_over_http_and_by_predict(
    shared, tmp_path, name, options, serve
):
    file = shared / "data" / f"{name}.csv"
    compare(file, *options, "--register", "m")
    softmcc("champion", "export", "m", "export")
    answers, rows = predicted(file), pd.read_csv(file)[::7]
    with serve(tmp_path, "export") as served:
        found = pd.DataFrame(served.ask(dataframe_records=records(rows)).json()["predictions"])
        refusal = served.ask(dataframe_records=records(rows.iloc[:1, 3:])).json()["message"]
    pd.testing.assert_frame_equal(found, answers[::7].reset_index(drop=True), atol=1e-12, rtol=0)
    assert "The data lacks" in refusal


def test_a_model_fitted_on_an_array_is_served_arrays(tmp_path):
    X = np.random.default_rng(0).normal(size=(300, 3))
    how = {"experiment": "exp", "repeats": 1, "n_jobs": 1, "register": "m", "report": False}
    sm.compare(X, X[:, 0] > 1, {"lr": LogisticRegression()}, **how)
    wanted = sm.load_champion("m").predict_proba(X[:3])
    assert mlflow.pyfunc.load_model("models:/m/1").predict(X[:3])[:, 1] == pytest.approx(wanted)
    with ModelServerInAThread(tmp_path, "models:/m/1") as served:
        for body in ({"inputs": X[:3].tolist()}, {"dataframe_split": {"data": X[:3].tolist()}}):
            assert np.array(served.ask(**body).json()["predictions"])[:, 1] == pytest.approx(wanted)


def as_release_0_1_0_built_it():
    def call(function, **options):
        return FunctionTransformer(function, kw_args=options, check_inverse=False)

    def category():
        as_text = call(pd.Series, dtype="string"), call(np.asarray, dtype="U")
        return make_pipeline(
            *as_text, call(np.expand_dims, axis=1), OneHotEncoder(handle_unknown="ignore")
        )

    number = make_pipeline(call(pd.DataFrame, dtype="float64"), call(np.asarray), SimpleImputer())
    parts = [
        (f"category{n}", category(), column) for n, column in enumerate(("branch", "kids", "cover"))
    ]
    features = ColumnTransformer([*parts, ("number", number, ["rate"])], sparse_threshold=0)
    return Pipeline([("features", features), ("model", LogisticRegression())])


@pytest.mark.parametrize("incumbent", ["compare's", "released", "the user's"])
def test_next_months_file_is_read_as_the_incumbent_reads_it(store, incumbent):
    frame, _ = month("jan.csv", 0), month("feb.csv", 1)
    if incumbent == "compare's":
        compare("jan.csv", *CLAIMS, "--register", "m")
    else:
        rows = sm.read_table("jan.csv", categorical=["branch", "kids"])
        X, y = rows[["branch", "kids", "cover", "rate"]], rows["y"]
        encoder = make_column_transformer(
            (OneHotEncoder(handle_unknown="ignore"), ["branch", "kids"])
        )
        model = make_pipeline(encoder, LogisticRegression())
        if incumbent == "released":
            X, model = (
                X.assign(cover=X["cover"].where(X["cover"] == "full")),
                as_release_0_1_0_built_it(),
            )
        p = model.fit(X, y == "yes" if incumbent == "released" else y).predict_proba(X)[:, 1]
        with mlflow.start_run() as run:
            models.log_model(store, run, model, 1 if incumbent == "released" else None)
            sm.log_predictions(y, p, pos_label="yes", setting="jan")
        sm.promote_champion("exp", "m")
        assert predicted("jan.csv")["probability"].tolist() == pytest.approx(p)
        if incumbent == "released":
            assert sm.load_champion("m").predict_proba(frame) == pytest.approx(p)
    compare("feb.csv", *CLAIMS)
    promote = ["champion", "promote", "m", "-e", "exp", "--setting", "feb", "--json"]
    decision = json.loads(softmcc(*promote, "--data", "feb.csv", "--target", "y").stdout)
    assert (decision["outcome"], decision["verdict"]["incumbent_score"] > 0.5) == ("declined", True)


def test_a_promotion_names_the_files_own_row_that_the_incumbent_cannot_read():
    month("jan.csv", 0)
    compare("jan.csv", *CLAIMS, "--register", "m")
    frame = month("feb.csv", 1)
    compare("feb.csv", *CLAIMS)
    frame.assign(rate=frame["rate"].mask(frame.index >= 300, "high")).to_csv("faulty.csv")
    promote = ["champion", "promote", "m", "-e", "exp", "--setting", "feb"]
    error = softmcc(*promote, "--data", "faulty.csv", "--target", "y", code=1).stderr
    row = int(re.search(r"faulty.csv, row (\d+), column 'rate': 'high'", error)[1])
    assert row >= 302


def test_predict_names_the_files_own_row_and_warns_of_a_changed_unit():
    frame = month("jan.csv", 0)
    compare("jan.csv", *CLAIMS, "--register", "m")
    faulty = frame[:3].assign(rate=["8%", "8%", "high"]).to_csv()
    error = softmcc("champion", "predict", "m", "-", stdin=faulty, code=1)
    assert (error.stdout, "row 4, column 'rate': 'high'" in error.stderr) == ("", True)
    stripped = frame.assign(rate=frame["rate"].str.rstrip("%")).to_csv()
    assert (
        "'rate' has 500 of 500 values far outside"
        in softmcc("champion", "predict", "m", "-", stdin=stripped).stderr
    )
    days = pd.to_datetime(frame["opened"], dayfirst=True).dt.strftime("%m/%d/%Y")
    frame.assign(opened=days).to_csv("american.csv")
    assert "is not a date" in softmcc("champion", "predict", "m", "american.csv", code=1).stderr
    assert predicted("american.csv", "--month-first").equals(predicted("jan.csv"))
