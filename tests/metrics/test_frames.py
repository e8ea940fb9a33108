"""``data=``, for every kind of frame, with a real Spark."""

import os
import shutil
import subprocess
import sys

import dask.dataframe as dd
import mlflow
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest

import softmcc_mlflow as sm
from tests.support.data import forecast, labels, log_plain

Y = labels(rows=12_000, share=0.02)
ROWS = pd.DataFrame(
    {
        "id": np.arange(len(Y)),
        "name": [f"r{n:05}" for n in range(len(Y))],
        "is.fraud": np.where(Y, "fraud", "ok"),
        "^p$": forecast(Y, 2.0),
        "w": 1.0 + np.arange(len(Y)) % 3,
    }
)
SHUFFLED = ROWS.sample(frac=1, random_state=0, ignore_index=True)
ARROW = pa.Table.from_pandas(SHUFFLED)


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    if shutil.which("java") is None:
        pytest.skip("Java is not on the PATH.")
    from pyspark.sql import SparkSession

    os.environ |= {
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOCAL_HOSTNAME": "localhost",
        "PYSPARK_PYTHON": sys.executable,
    }
    options = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("spark")),
    }
    with SparkSession.builder.master("local[2]").config(map=options).getOrCreate() as session:
        yield session


@pytest.fixture
def in_spark(spark, tmp_path):
    SHUFFLED.to_parquet(tmp_path / "rows.parquet")
    return spark.read.parquet(str(tmp_path / "rows.parquet")).repartition(3)


FRAMES = {
    "pandas": lambda _: SHUFFLED.astype({"is.fraud": "category"}),
    "dict": lambda _: {name: list(column) for name, column in SHUFFLED.items()},
    "polars": lambda _: pl.from_arrow(ARROW).cast({"is.fraud": pl.Categorical}),
    # Here and in Spark, the column x fails if it is computed.
    "lazy": lambda _: pl.from_arrow(ARROW).lazy().with_columns(x=pl.col("name").cast(int)),
    "arrow": lambda _: ARROW,
    "batch": lambda _: ARROW.combine_chunks().to_batches()[0],
    "stream": lambda _: ARROW.to_reader(1000),
    "data set": lambda _: pyarrow.dataset.dataset(ARROW),
    "dask": lambda _: dd.from_pandas(SHUFFLED, npartitions=3),
    "spark": lambda r: r.getfixturevalue("in_spark").selectExpr("*", "raise_error('x') as x"),
}


@pytest.mark.parametrize("row_id", ["id", "name"])
@pytest.mark.parametrize("kind", FRAMES)
def test_any_frame_gives_the_arrays_scores_in_the_order_of_its_ids(store, request, kind, row_id):
    named = {"pos_label": "fraud", "sample_weight": "w", "row_id": row_id}
    wanted = dict(sm.score(Y, ROWS["^p$"], sample_weight=ROWS["w"]))
    assert dict(sm.score("is.fraud", "^p$", data=FRAMES[kind](request), **named)) == wanted
    with mlflow.start_run() as run:
        sm.log_predictions("is.fraud", "^p$", data=FRAMES[kind](request), **named)
    stored = sm.load_predictions(run.info.run_id)
    assert stored["row_id"].tolist() == ROWS[row_id].tolist()
    assert stored["probability"].tolist() == ROWS["^p$"].tolist()


def test_spark_mls_vector_is_both_classes_probabilities(store, in_spark):
    from pyspark.ml.functions import array_to_vector

    pairs = in_spark.selectExpr("`is.fraud` = 'fraud' as y", "array(1 - `^p$`, `^p$`) as p")
    pairs = pairs.withColumn("p", array_to_vector("p"))
    with pytest.warns(sm.SoftMCCWarning, match="same order.*row_id"):
        scores = sm.log_predictions("y", "p", data=pairs)
    assert dict(scores) == pytest.approx(dict(sm.score(Y, ROWS["^p$"])))


def test_the_evaluator_scores_all_of_a_spark_frame_or_refuses(store, in_spark):
    frame = in_spark.selectExpr("`is.fraud` as y", "`^p$` as a", "id")
    config = {"pos_label": "fraud", "row_id": "id"}
    call = {"targets": "y", "model_type": "classifier", "evaluators": "softmcc"}
    found = mlflow.models.evaluate(data=frame, predictions="a", evaluator_config=config, **call)
    assert found.metrics["softmcc"] == sm.score(Y, ROWS["^p$"])["softmcc"]
    uri = log_plain("m", "a").model_uri
    with pytest.raises(sm.InputError, match="first 10,000 of this Spark frame's 12,000 rows"):
        mlflow.models.evaluate(uri, frame, evaluator_config=config, **call)
    small = mlflow.models.evaluate(uri, frame.where("id < 10000"), evaluator_config=config, **call)
    assert small.metrics["soft_tp"] + small.metrics["soft_fn"] == pytest.approx(Y[:10_000].sum())


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"y": [0, None, 1]}, "y_true is missing"),
        ({"y": ["a", None, "b"]}, "y_true is missing"),
        ({"p": [0.1, None, 0.2]}, "y_prob is NaN"),
        ({"id": [1, 2, 1]}, "holds 1 twice"),
        ({"id": ["a", None, "c"]}, "row_id is missing"),
    ],
)
def test_bad_columns_are_named(make, change, words):
    frame = make({"y": [0, 0, 1], "p": [0.1, 0.2, 0.3], "id": [3, 2, 1]} | change)
    with pytest.raises(sm.InputError, match=words):
        sm.score("y", "p", data=frame, row_id="id")


def test_wrong_arguments_are_named():
    for call, words in [
        (lambda: sm.score("is.fraud", "^p", data=ROWS), "Did you mean"),
        (lambda: sm.score(Y, "^p$", data=ROWS), "y_true must be the name of a column"),
        (lambda: sm.score("y", "p", data=[1]), "Give a pandas"),
        (lambda: sm.score("y", "p", data={"y": [0, 1, 1], "p": [0, 1]}), "differ in length"),
        (lambda: sm.score("y", "p"), "data="),
    ]:
        with pytest.raises(sm.InputError, match=words):
            call()


def test_scoring_a_frame_imports_no_other_library_of_frames():
    code = "import sys, softmcc_mlflow as sm; sm.score('y', 'p', data={'y': [0, 1], 'p': [0, 1]})"
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True
    )
    assert {"pandas", "polars", "pyarrow", "dask", "pyspark"}.isdisjoint(loaded.split())
