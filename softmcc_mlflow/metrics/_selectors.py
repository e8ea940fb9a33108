"""The seven selectors. All that the rest of the package knows of one is declared here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from .._errors import unknown

Thresholds = Literal["exact", "quantile"]
RECALIBRATED = "softmcc_recalibrated"


@dataclass(frozen=True)
class Selector:
    """``key`` is one that ``score`` computes, and ``name`` is the paper's."""

    key: str
    name: str
    # The best constant forecast's score, from the share of positives.
    of_a_constant: Callable[[float], float] = lambda share: 0.0
    lower_is_better: bool = False
    # Whether its paired error needs a bootstrap. If not, `_paired.py` has its influence function.
    bootstrapped: bool = False
    # If mere overconfidence can raise it: the score that the gate's guard reads in its place.
    stand_in: str | None = None


DECLARED = (
    Selector("softmcc", "SoftMCC", stand_in=RECALIBRATED),
    Selector("mcc_best", "MCC@best", bootstrapped=True),
    Selector("f1_best", "F1@best", lambda share: 2 * share / (1 + share), bootstrapped=True),
    Selector("auprc", "AUPRC", lambda share: share, bootstrapped=True),
    Selector("auroc", "AUROC", lambda share: 0.5),
    Selector("brier", "Brier", lambda share: share * (1 - share), lower_is_better=True),
    Selector("mcc_05", "MCC@0.5", stand_in="mcc_best"),
)
SELECTOR_NAMES = {own.key: own.name for own in DECLARED}
SELECTORS = tuple(SELECTOR_NAMES)
BOOTSTRAPPED = tuple(own.key for own in DECLARED if own.bootstrapped)
STAND_INS = {own.key: own.stand_in for own in DECLARED if own.stand_in}
SPELLINGS = {name.lower(): key for key, name in SELECTOR_NAMES.items()} | {k: k for k in SELECTORS}
_LOWER_IS_BETTER = {own.key for own in DECLARED if own.lower_is_better}
_LOWER_IS_BETTER |= {"softmcc_log_loss", "softmcc_se", "soft_fp", "soft_fn"}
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
