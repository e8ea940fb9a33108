"""The champion against its rivals, on outer test sets that nothing else sees.

AutoGluon takes part if SOFTMCC_AUTOGLUON names the Python of an environment that has it.
SOFTMCC_BENCH_CACHE names a folder in which each recipe's results are kept by table, for resuming.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, matthews_corrcoef

from .outer_folds import outer_folds


def judged(y: np.ndarray, p: np.ndarray, flags: np.ndarray, seconds: float) -> dict[str, float]:
    return {
        "mcc": matthews_corrcoef(y, flags),
        "auprc": average_precision_score(y, p),
        "cpu": seconds,
    }


def autogluon(table: str) -> list[dict[str, float]]:
    folds = list(outer_folds(table))
    with tempfile.TemporaryDirectory() as folder:
        for number, fold in enumerate(folds):
            train = fold.X.assign(label=fold.y.astype(int))
            if fold.groups is not None:
                train["inner_fold"] = pd.factorize(fold.groups)[0] % 5
            train.to_parquet(f"{folder}/train{number}.parquet", index=False)
            fold.X_test.to_parquet(f"{folder}/test{number}.parquet", index=False)
        worker = Path(__file__).with_name("autogluon_worker.py")
        subprocess.run([os.environ["SOFTMCC_AUTOGLUON"], "-I", worker, folder], check=True)
        answers = (np.load(f"{folder}/answers{number}.npz") for number in range(len(folds)))
        return [
            judged(fold.y_test, found["p"], found["flags"], float(found["seconds"]))
            for fold, found in zip(folds, answers, strict=True)
        ]
