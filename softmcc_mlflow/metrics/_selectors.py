"""The seven selectors, each declared once, and how a selector orders the candidates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .._errors import unknown
from ._sample import Floats

Thresholds = Literal["exact", "quantile"]
RECALIBRATED = "softmcc_recalibrated"


@dataclass(frozen=True)
class Selector:
    """``key`` is the metric key in ``score``'s result, and ``name`` is the paper's spelling."""

    key: str
    name: str
    # This gives the score of the best constant forecast from the share of positives.
    of_a_constant: Callable[[float], float] = lambda share: 0.0
    lower_is_better: bool = False
    # A selector that is not bootstrapped needs an influence function in `_paired.py`.
    bootstrapped: bool = False
    # If overconfidence alone can raise this selector, the gate's guard reads this key instead.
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
SELECTOR_NAMES = {selector.key: selector.name for selector in DECLARED}
SELECTORS = tuple(SELECTOR_NAMES)
"""The keys of the seven selectors."""
BOOTSTRAPPED = tuple(selector.key for selector in DECLARED if selector.bootstrapped)
STAND_INS = {selector.key: selector.stand_in for selector in DECLARED if selector.stand_in}
SPELLINGS = {name.lower(): key for key, name in SELECTOR_NAMES.items()} | {k: k for k in SELECTORS}
_LOWER_IS_BETTER = {selector.key for selector in DECLARED if selector.lower_is_better}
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


def means(values: Floats) -> Floats:
    """Column means of repeats × candidates. An exact sum keeps equal candidates exactly tied."""
    return np.array([math.fsum(column) / len(values) for column in values.T])


def best_first(values: Floats, selector: str) -> NDArray[np.intp]:
    """The candidates' indices in order of their mean. An exact tie goes to the earliest."""
    return np.argsort(-direction(selector) * means(values), kind="stable")


def winners(values: Floats, selector: str) -> NDArray[np.intp]:
    """Each repeat's best candidate. As in the paper, a tie goes to the earliest."""
    return np.asarray((direction(selector) * values).argmax(axis=1))
