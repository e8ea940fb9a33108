"""Floors: the worst mean that a challenger may have on a metric."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from .._errors import InputError, unknown, warn
from ..metrics import direction
from ._contender import Contender

# Words in the name of a user's metric that suggest that less of it is better.
_COSTS = re.compile(
    r"(log)?loss|err(or)?s?|r?mse|ma[ep]e?|brier|ece|fpr|fnr|false|cost|latency|time|duration"
    r"|ms|seconds|size|bytes|memory|entropy"
)


def check_floor(key: str) -> None:
    if key.startswith("test_"):
        raise InputError(
            f"A floor on {key} would let the test rows choose the model. "
            "Set floors on validation metrics."
        )


def check_floors(challengers: Sequence[Contender], floors: Mapping[str, float]) -> None:
    known = {key: None for c in challengers for key in c.metrics[0] if not key.startswith("test_")}
    for key, floor in floors.items():
        if key not in known:
            raise unknown("metric for a floor", key, known)
        words = re.split(r"[^a-z]+", key.lower())
        is_cost = any(map(_COSTS.fullmatch, words)) and not {"neg", "skill", "per"} & set(words)
        if is_cost and direction(key) > 0:
            fix = "softmcc_log_loss" if "log_loss" in key else "a metric that you log negated"
            warn(
                f"The floor on {key} is a minimum: it bars models under {floor:g}, and lets higher "
                f"values pass. If lower is better, set the floor on {fix}.",
                "floor",
            )


def shortfall(contender: Contender, floors: Mapping[str, float]) -> str | None:
    """Words for the first floor that is missed."""
    for key, floor in floors.items():
        value = contender.mean(key)
        if math.isnan(value):
            return f"lacks {key}"
        if direction(key) * (value - floor) < 0:
            return f"has {key} {value:.4g}, {'under' if direction(key) > 0 else 'over'} {floor:g}"
    return None
