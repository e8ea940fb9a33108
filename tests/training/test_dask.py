import os
import signal
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from tests.support.data import table
from tests.support.servers import free_port


def test_a_worker_killed_midway_changes_no_result(store, tmp_path):
    class KillsItsWorkerOnce(LogisticRegression):
        def fit(self, X, y):
            (tmp_path / f"fit-{time.monotonic_ns()}").touch()
            if os.getpid() != me and len(list(tmp_path.glob("fit-*"))) > 4:
                try:
                    Path(tmp_path, "killed").touch(exist_ok=False)
                except FileExistsError:
                    return super().fit(X, y)
                os.kill(os.getpid(), signal.SIGKILL)
            return super().fit(X, y)

    def compare(experiment, **options):
        pool = {"a": KillsItsWorkerOnce(), "b": LogisticRegression(C=0.01)}
        options |= {"repeats": 5, "pos_label": "fraud", "log_models": "none", "final": True}
        return sm.compare(*table(), pool, experiment=experiment, **options)

    me = os.getpid()
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster):
        spread = compare("dask", scheduler=cluster.scheduler_address)
    assert (tmp_path / "killed").exists()
    assert spread.failures == {}
    pd.testing.assert_frame_equal(
        *(
            report.tables["scores"].drop(columns="run_id")
            for report in (spread, compare("here", n_jobs=1))
        ),
        check_exact=True,
    )


def test_an_absent_scheduler_is_named(store, monkeypatch):
    monkeypatch.setattr("softmcc_mlflow.training._parallel._CONNECT_SECONDS", 1)
    with pytest.raises(sm.SoftMCCError, match="No Dask scheduler answers"):
        sm.compare(
            *table(),
            experiment="exp",
            pos_label="fraud",
            scheduler=f"tcp://127.0.0.1:{free_port()}",
        )
