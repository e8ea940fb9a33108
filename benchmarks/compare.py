"""``sm.compare`` beside a serial loop that fits the same models and logs the same things."""

import time
from collections.abc import Callable
from functools import partial, wraps
from typing import Any
from unittest.mock import patch

import mlflow
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_classification
from sklearn.metrics import matthews_corrcoef

import softmcc_mlflow as sm
from softmcc_mlflow.models import estimator_params
from softmcc_mlflow.paper._datasets import Sources, load_setting
from softmcc_mlflow.training import Problem
from softmcc_mlflow.training._candidates import default_pool

from .baselines import seven
from .harness import cpu_seconds, header, result, scratch_store, seconds, shared_folder

JOBS = (("synth_5pct", 12, 2), ("coil_2000", 12, 2), ("synth_5pct", 48, 1))  # repeats, rounds
TRUSTED = [
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
]


def in_new_store(work: Callable[[], object]) -> float:
    """Its time, with nothing to resume and no worker left from an earlier call."""
    get_reusable_executor().shutdown()
    with scratch_store():
        return seconds(work, rounds=1)[0]


def serial_loop(X: Any, y: Any, repeats: int) -> None:
    """It makes no report, which ``compare`` does within its time."""
    data = mlflow.data.from_numpy(X, name="table")
    params = {name: estimator_params(estimator) for name, estimator in default_pool().items()}
    for repeat, split in enumerate(Problem.build(X, y, repeats=repeats).splits):
        for name, candidate in default_pool().items():
            model = CalibratedClassifierCV(candidate, method="isotonic", cv=2).fit(
                X[split.train], y[split.train]
            )
            with mlflow.start_run(run_name=name, tags={"repeat": str(repeat)}):
                mlflow.log_params(params[name])
                mlflow.log_input(data, "training")
                if repeat == 0:
                    mlflow.sklearn.log_model(
                        model, name="model", pip_requirements=[], skops_trusted_types=TRUSTED
                    )
                for partition, rows in (("validation", split.validation), ("test", split.test)):
                    p = model.predict_proba(X[rows])[:, 1]
                    pd.DataFrame({"label": y[rows], "probability": p}).to_parquet(
                        f"{partition}.parquet"
                    )
                    mlflow.log_artifact(f"{partition}.parquet")
                    test = {"test_mcc": matthews_corrcoef(y[rows], p >= 0.5)}
                    mlflow.log_metrics(test if partition == "test" else seven(y[rows] * 1, p))


def wide_table(columns: int = 2000, repeats: int = 4) -> None:
    """The whole call in one process, over the part of it that scikit-learn spends fitting."""
    X, y = make_classification(1000, columns, n_informative=10, weights=[0.9], random_state=0)
    frame, fits, fit = pd.DataFrame(X).add_prefix("x"), [], CalibratedClassifierCV.fit

    @wraps(fit)
    def timed_fit(*arguments: Any, **options: Any) -> Any:
        start = time.process_time()
        fitted = fit(*arguments, **options)
        fits.append(time.process_time() - start)
        return fitted

    job = partial(sm.compare, frame, y, experiment="w", repeats=repeats, n_jobs=1, progress=False)
    with scratch_store(), patch.object(CalibratedClassifierCV, "fit", timed_fit):
        (whole,) = cpu_seconds(job, rounds=1)
    assert len(fits) == 5 * repeats
    work = f"`compare`, {columns:,} columns by 1,000 rows ({whole:.0f} CPU s)"
    result(f"{work} over its {len(fits)} fits alone ({sum(fits):.0f} CPU s)", whole / sum(fits))


def main() -> None:
    sources = Sources(shared_folder() / "data")
    header()
    with scratch_store():  # neither side is charged for this process's imports
        sm.compare(
            *load_setting("breast_cancer"),
            experiment="imports",
            repeats=2,
            n_jobs=1,
            progress=False,
        )
    for name, repeats, rounds in JOBS:
        X, y = load_setting(name, sources)
        ours = partial(sm.compare, X, y, experiment=name, repeats=repeats, n_jobs=2, progress=False)
        rivals = (ours, partial(serial_loop, X, y, repeats))
        times = [[in_new_store(rival) for rival in rivals] for _ in range(rounds)]
        took, serial = map(min, zip(*times, strict=True))
        work = (
            f"`compare`, `{name}`, {5 * repeats} fits ({took:.0f} s): speed-up over a serial loop"
        )
        result(work, serial / took)
    wide_table()
