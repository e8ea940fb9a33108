"""The results that the paper's author published."""

import pandas as pd

KEYS = {
    "SoftMCC": "softmcc",
    **dict.fromkeys(("MCC_best", "MCC@best"), "mcc_best"),
    **dict.fromkeys(("F1_best", "F1@best"), "f1_best"),
    "AUPRC": "auprc",
    "AUROC": "auroc",
    **dict.fromkeys(("Brier", "Brier_neg"), "brier"),
    **dict.fromkeys(("MCC_05", "MCC@0.5"), "mcc_05"),
}


def expected(shared, name):
    return pd.read_csv(shared / "reference" / f"{name}.csv", float_precision="round_trip")
