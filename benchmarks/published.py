"""The predictions that the paper's author published."""

import mlflow
import numpy as np

import softmcc_mlflow as sm
from softmcc_mlflow import tracking


def cells(shared):
    """Setting, repeat, candidate, labels, probabilities and test MCC of all 360 runs."""
    saved = dict(np.load(shared / "reference" / "predictions.npz"))
    for block, setting in enumerate(saved["dataset"]):
        rows = slice(*saved["offsets"][block : block + 2])
        for column, name in enumerate(saved["candidate_order"]):
            y, p = saved["y_validation"][rows], saved["p_validation"][rows, column]
            test_mcc = saved["candidate_test_mcc"][block, column]
            yield str(setting), int(saved["repeat"][block]), str(name), y, p, test_mcc


def log_reference(shared, experiment):
    client = mlflow.MlflowClient()
    experiment_id = client.create_experiment(experiment)
    for setting, repeat, name, y, p, test_mcc in cells(shared):
        with tracking.new_run(client, experiment_id, name, {}) as run:
            cell = {"setting": setting, "repeat": repeat, "family": setting.split("(")[0]}
            sm.log_predictions(y, p, run_id=run.info.run_id, thresholds="quantile", **cell)
            client.log_metric(run.info.run_id, "test_mcc", test_mcc)
