"""How ranking and the stability job grow with ten times the input."""

import shutil
import sqlite3
from contextlib import closing
from functools import partial

import mlflow
import numpy as np

import softmcc_mlflow as sm

from .harness import cpu_seconds, header, peak_bytes, result, scratch_store, seconds


def log_grid(candidates: int, repeats: int, rows: int) -> None:
    rng = np.random.default_rng(0)
    for repeat in range(repeats):
        p = rng.beta(0.5, 3, rows)
        y = rng.random(rows) < p
        for n in range(candidates):
            blurred = (p + rng.beta(0.5, 3, rows) * n / 100) / (1 + n / 100)
            sm.log_predictions(y, blurred, candidate=f"c{n}", repeat=repeat)


def multiply_runs(copies: int) -> None:
    """Copy every run under new candidate names. Through the API it would take minutes."""
    with closing(sqlite3.connect("mlflow.db")) as database, database:
        for table in ("runs", "tags", "latest_metrics"):
            columns = [column[1] for column in database.execute(f"pragma table_info({table})")]
            changed = {"run_uuid": "printf('%04x', :copy) || substr(run_uuid, 5)"}
            if table == "tags":
                changed["value"] = "iif(key = 'softmcc.candidate', value || '_' || :copy, value)"
            selected = ", ".join(changed.get(column, column) for column in columns)
            database.execute(f"create temp table first as select * from {table}")
            for copy in range(1, copies):
                database.execute(
                    f"insert into {table} select {selected} from first", {"copy": copy}
                )
            database.execute("drop table first")


def search_all() -> None:
    """The same runs from MLflow's client, in pages as long as ``rank``'s."""
    client, runs, token = mlflow.MlflowClient(), [], None
    ids = [client.get_experiment_by_name("bench").experiment_id]
    while token or not runs:
        page = client.search_runs(ids, max_results=5000, page_token=token)
        runs, token = runs + page, page.token


def ranking() -> None:
    times = []
    for runs in (1000, 10_000):
        with scratch_store():
            log_grid(10, 10, 400)
            shutil.rmtree("mlruns")  # so a ranking that touched an artifact would fail
            multiply_runs(runs // 100)
            assert sm.rank("bench")["repeats"].sum() == runs
            times.append(cpu_seconds(partial(sm.rank, "bench"), search_all, rounds=2))
    (few, _), (many, searching) = times
    result(f"`rank`, 10,000 runs ({many:.1f} CPU s) over 1,000, artifacts deleted", many / few)
    result(f"… over MLflow's own search for those runs ({searching:.1f} CPU s)", many / searching)


def main() -> None:
    header()
    ranking()
    base = {"rows": 50_000, "repeats": 6, "candidates": 5}
    jobs = {}
    with scratch_store():
        for grown in ("nothing", *base):
            size = {key: value * (10 if key == grown else 1) for key, value in base.items()}
            mlflow.set_experiment(grown)
            log_grid(**size)
            jobs[grown] = partial(sm.analyze_stability, grown)
        (plain,) = seconds(jobs["nothing"], rounds=2)
        for grown in base:
            (taken,) = seconds(jobs[grown], rounds=1)
            result(f"Stability job, 10× the {grown}: time", taken / plain)
        growth = peak_bytes(jobs["repeats"]) / peak_bytes(jobs["nothing"])
        result("Stability job, 10× the repeats: peak memory", growth)
