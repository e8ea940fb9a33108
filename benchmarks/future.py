"""What each kind of split promises on a real table, and what the months after it deliver."""

import itertools

import pandas as pd
from sklearn.metrics import matthews_corrcoef, roc_auc_score

import softmcc_mlflow as sm

from .harness import header, row, scratch_store, shared_folder

# The time column, the target, the group, and the ends of the past and of the future.
TABLES = {
    "flights": ("scheduled", "cancelled", None, ["2013-07-01", "2013-10-01", "2014-01-01"]),
    "food_inspections": (
        "Inspection_Date",
        "criticalFound",
        "License",
        ["2013-07-01", "2014-01-01", "2015-01-01"],
    ),
}


def main() -> None:
    header(
        "Table",
        "Data until",
        "Splits",
        "Champion",
        "AUROC promised",
        "Delivered",
        "MCC forecast",
        "Delivered",
    )
    for name, (time, target, group, ends) in TABLES.items():
        table = sm.read_table(shared_folder() / "data" / f"{name}.csv")
        for now, end in itertools.pairwise(ends):
            past = table[table[time] < pd.Timestamp(now)]
            future = table[(table[time] >= pd.Timestamp(now)) & (table[time] < pd.Timestamp(end))]
            X = past.drop(columns=[column for column in (target, time, group) if column])
            for splits, times in (("random", None), ("by time", past[time])):
                with scratch_store():
                    how = {"experiment": "bench", "register": "m", "progress": False, "time": times}
                    sm.compare(X, past[target], groups=group and past[group], **how)
                    champion = sm.load_champion("m")
                    auroc = roc_auc_score(future[target], champion.predict_proba(future))
                    mcc = matthews_corrcoef(future[target], champion.predict(future))
                figures = champion.scores["auroc"], auroc, champion.forecast.mcc.value, mcc
                row(name, now, splits, f"`{champion.candidate}`", *(f"{v:.3f}" for v in figures))
