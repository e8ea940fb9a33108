"""AutoGluon's default preset on one outer split. It runs in AutoGluon's own environment.

Usage: python autogluon_worker.py IN.npz OUT.npz
"""

import sys
import tempfile
import time

import numpy as np
import pandas as pd
from autogluon.tabular import TabularPredictor

data = np.load(sys.argv[1])
train, test = (pd.DataFrame(data[name]).add_prefix("x") for name in ("train", "test"))
with tempfile.TemporaryDirectory() as folder:
    started = time.process_time()
    predictor = TabularPredictor("y", eval_metric="log_loss", path=f"{folder}/models", verbosity=0)
    predictor.fit(
        train.assign(y=data["y"].astype(int)),
        excluded_model_types=["NN_TORCH", "FASTAI"],
        num_cpus=1,
    )
    predictor.set_decision_threshold(predictor.calibrate_decision_threshold(metric="mcc"))
    seconds = time.process_time() - started
    p = predictor.predict_proba(test)[1].to_numpy()
    np.savez(sys.argv[2], p=p, flags=predictor.predict(test).to_numpy(), seconds=seconds)
