"""The tables of the champion benchmark, each cut into outer folds that no recipe sees."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedGroupKFold

from softmcc_mlflow.paper._datasets import SETTINGS, Sources, load_setting
from softmcc_mlflow.tables import read_dataset
from softmcc_mlflow.training._splits import row_groups

from .harness import shared_folder

OUTER = 3
# Each file's target and group, and the ids, times and leaks that are dropped.
FILES = {
    "seismic_bumps": {"target": "class"},
    "flights": {"target": "cancelled", "drop": ["scheduled"]},
    "food_inspections": {
        "target": "criticalFound",
        "group": "License",
        "drop": ["Inspection_Date"],
    },
    "tables/telco": {"target": "Churn", "drop": ["customerID"]},
    "tables/adult": {"target": "Salary"},
    "tables/german_credit": {"target": "default"},
    "tables/readmissions": {
        "target": "readmitted",
        "pos_label": "<30",
        "one_vs_rest": True,
        "group": "patient_nbr",
        "drop": ["encounter_id"],
        "categorical": ["diag_1", "diag_2", "diag_3"],
    },
    "tables/machine_failures": {
        "target": "Machine failure",
        "drop": ["UDI", "Product ID", "TWF", "HDF", "PWF", "OSF", "RNF"],
    },
}
NAMES = [
    name
    for name, setting in SETTINGS.items()
    if setting.source in ("built-in", "imblearn") and name != "protein_homo"
] + list(FILES)


@dataclass(frozen=True)
class OuterFold:
    X: pd.DataFrame
    y: np.ndarray
    groups: np.ndarray | None
    X_test: pd.DataFrame
    y_test: np.ndarray


def outer_fold(name: str, number: int) -> OuterFold:
    warnings.simplefilter("ignore")
    data = shared_folder() / "data"
    if name in FILES:
        rows = read_dataset(data / f"{name}.csv", **FILES[name])
        X, y = rows.features, np.asarray(rows.labels.values) == rows.labels.positive
        groups = None if rows.groups is None else np.asarray(rows.groups)
    else:
        values, y = load_setting(name, Sources(data))
        X, groups = pd.DataFrame(values).add_prefix("x"), None
    folds = StratifiedGroupKFold(OUTER, shuffle=True, random_state=2026)
    train, test = list(folds.split(X, y, row_groups(X, y, groups)))[number]
    kept = None if groups is None else groups[train]
    return OuterFold(X.iloc[train], y[train], kept, X.iloc[test], y[test])
