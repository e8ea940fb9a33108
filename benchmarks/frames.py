"""``data=`` on 20 million rows, beside the same call on arrays."""

import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

import softmcc_mlflow as sm

from .harness import cpu_seconds, header, result, row, scratch_store, seconds
from .kernel import sample

ROWS = 20_000_000


def local_spark() -> Any:
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_HOSTNAME": "localhost"}
    options = {
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    return SparkSession.builder.master("local[2]").config(map=options).getOrCreate()


def logging_over_writing() -> None:
    y, p = sample(ROWS, 0.001)

    def score_and_write(**more: Any) -> None:
        sm.score(y, p)
        columns = {"label": y.astype(np.int8), "probability": p} | more
        pq.write_table(pa.table(columns), "rows.parquet", use_dictionary=["label"])

    header()
    rng = np.random.default_rng(0)
    for name, more in {
        "no ids": {},
        "shuffled row numbers": {"row_id": rng.permutation(ROWS)},
        "random 63-bit ids": {"row_id": rng.integers(2**63, size=ROWS)},
    }.items():
        with scratch_store():
            works = partial(sm.log_predictions, y, p, **more), partial(score_and_write, **more)
            logged, written = cpu_seconds(*works, rounds=2)
        work = f"`log_predictions`, {name} ({logged:.1f} CPU s), over `score` and PyArrow's write"
        result(work, logged / written)


def main() -> None:
    logging_over_writing()
    print()
    y, p = sample(ROWS, 0.001)
    ids, rng = np.random.default_rng(0).permutation(ROWS), np.random.default_rng(1)
    unused = {f"x{n}": rng.random(ROWS, dtype=np.float32) for n in range(5)}
    table = pa.table({"y": y, "p": p, "id": ids} | unused)
    with tempfile.TemporaryDirectory() as folder, scratch_store(), local_spark() as spark:
        pq.write_table(table, file := str(Path(folder, "rows.parquet")))
        frames = {
            "pandas": table.to_pandas(),
            "Polars": pl.from_arrow(table),
            "Arrow": table,
            "Dask, from Parquet": dd.read_parquet(file),
            "Spark, from Parquet": spark.read.parquet(file),
        }
        order = ids.argsort()
        wanted = dict(sm.score(y[order], p[order]))
        (plain,) = seconds(partial(sm.score, y, p), rounds=3)
        (logging,) = seconds(partial(sm.log_predictions, y, p, row_id=ids), rounds=1)
        header(
            "20M rows", "`score`", "Over arrays", "`log_predictions` with `row_id`", "Over arrays"
        )
        row("Arrays", f"{plain:.1f} s", "", f"{logging:.1f} s", "")
        for name, data in frames.items():
            (scoring,) = seconds(partial(sm.score, "y", "p", data=data), rounds=2)

            def log(data: Any = data) -> None:
                assert dict(sm.log_predictions("y", "p", row_id="id", data=data)) == wanted

            (logged,) = seconds(log, rounds=1)
            times = f"{scoring:.1f} s", f"{scoring / plain:.1f}×", f"{logged:.1f} s"
            row(name, *times, f"{logged / logging:.1f}×")
