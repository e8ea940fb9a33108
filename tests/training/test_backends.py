"""Fits in threads, and under joblib's other backends."""

import time
import warnings
from contextlib import ExitStack

import joblib
import pytest
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_info

import softmcc_mlflow as sm
from tests.support.data import compare
from tests.support.servers import dask_in_threads


@pytest.mark.parametrize(
    "backend", ["threading", "multiprocessing", "sequential", "dask", "scheduler"]
)
def test_any_backend_gives_the_same_scores_and_each_candidate_its_own_warning(store, backend):
    class Slow(LogisticRegression):
        def fit(self, X, y):
            time.sleep(self.C / 10)
            if self.C < 1:
                warnings.warn("from the quick one", stacklevel=1)
            return super().fit(X, y)

    def run(experiment, **options):
        pool = {"quick": Slow(C=0.5), "slow": Slow(C=1.0)}
        with pytest.warns(sm.SoftMCCWarning) as caught:
            board = compare(pool, experiment=experiment, log_models="none", **options).ranking
            warnings.warn("later", stacklevel=1)
        said = [str(warning.message) for warning in caught]
        assert [text[:17] for text in said if "quick one" in text] == ["Candidate 'quick'"]
        assert said[-1] == "later"
        return board["score"].tolist()

    wanted, threads, options = run("here"), threadpool_info(), {"n_jobs": 2}
    with ExitStack() as stack:
        if backend in ("dask", "scheduler"):
            cluster = stack.enter_context(dask_in_threads(1))
        if backend == "scheduler":
            options["scheduler"] = cluster
        else:
            stack.enter_context(joblib.parallel_config(backend=backend))
        assert run(backend, **options) == wanted
    assert threadpool_info() == threads


def test_a_scheduler_without_workers_is_named(store, monkeypatch):
    monkeypatch.setattr("softmcc_mlflow.training._parallel._WORKERLESS_SECONDS", 1)
    with (
        dask_in_threads(0) as cluster,
        pytest.raises(sm.SoftMCCError, match="no worker"),
    ):
        compare(scheduler=cluster)
