"""Bagged AutoGluon on one outer fold. It runs in AutoGluon's own environment.

Usage: python autogluon_worker.py FOLDER, which holds train.parquet and test.parquet.
"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from autogluon.tabular import TabularPredictor

# CatBoost's own limit. Under AutoGluon's 10,000, one fold of an easy table takes minutes.
CATBOOST = {"CAT": {"iterations": 1000}}

for library in ("catboost", "lightgbm", "xgboost"):  # so that no fit is charged for an import
    importlib.import_module(library)

folder = Path(sys.argv[1])
train, test = (pd.read_parquet(folder / f"{name}.parquet") for name in ("train", "test"))
started = time.process_time()
predictor = TabularPredictor(
    "label",
    eval_metric="log_loss",
    groups="inner_fold" if "inner_fold" in train else None,
    path=str(folder / "models"),
    verbosity=0,
)
predictor.fit(
    train,
    hyperparameters={model: {} for model in ("GBM", "XGB", "RF", "XT", "LR")} | CATBOOST,
    num_bag_folds=5,
    num_stack_levels=0,
    num_cpus=1,
    ag_args_ensemble={"fold_fitting_strategy": "sequential_local"},
)
predictor.set_decision_threshold(predictor.calibrate_decision_threshold(metric="mcc"))
seconds = time.process_time() - started
p = predictor.predict_proba(test)[1].to_numpy()
flags = predictor.predict_from_proba(predictor.predict_proba(test)).to_numpy()
models = len(predictor.model_names())
assert models == 7, f"Only {predictor.model_names()} could be fitted."
np.savez(folder / "answers.npz", p=p, flags=flags, seconds=seconds)
