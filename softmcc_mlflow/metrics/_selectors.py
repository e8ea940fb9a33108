"""The seven selectors: their keys, the paper's spellings and their directions."""

from __future__ import annotations

from typing import Literal

from .._errors import unknown

Thresholds = Literal["exact", "quantile"]

SELECTOR_NAMES = {
    "softmcc": "SoftMCC",
    "mcc_best": "MCC@best",
    "f1_best": "F1@best",
    "auprc": "AUPRC",
    "auroc": "AUROC",
    "brier": "Brier",
    "mcc_05": "MCC@0.5",
}
SELECTORS = tuple(SELECTOR_NAMES)
SPELLINGS = {name.lower(): key for key, name in SELECTOR_NAMES.items()} | {k: k for k in SELECTORS}
_LOWER_IS_BETTER = {"brier", "softmcc_log_loss", "softmcc_se", "soft_fp", "soft_fn"}
_LOWER_IS_BETTER |= {"softmcc_fit_seconds", "softmcc_predict_ms_per_1000"}


def selector_key(selector: str) -> str:
    """The key of a selector given by key or by the paper's spelling, in any letter case."""
    key = SPELLINGS.get(str(selector).strip().lower())
    if key is None:
        raise unknown("selector", selector, SELECTORS)
    return key


def direction(metric: str) -> int:
    """1 when a higher value is better, -1 when a lower one is."""
    return -1 if metric in _LOWER_IS_BETTER else 1


def threshold_mode(thresholds: str) -> Thresholds:
    if thresholds == "exact":
        return "exact"
    if thresholds == "quantile":
        return "quantile"
    raise unknown("threshold mode", thresholds, ("exact", "quantile"))
