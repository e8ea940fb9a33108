"""The gate's options, floors included, and the list of its policies."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

from .._errors import InputError, check_count, unknown, warn
from ..metrics import Thresholds, direction, selector_key, threshold_mode
from ..operating_point import ThresholdRule
from ..stats import VALIDATION_RATIO
from ._contender import Contender
from ._interim import History
from ._policies import Best, Margin, Policy, Significant
from ._sequential import Sequential
from ._verdict import Verdict

POLICIES: dict[str, Policy] = {
    "significant": Significant(),
    "margin": Margin(),
    "best": Best(),
    "sequential": Sequential(),
}
# Words in the name of a user's metric that suggest that less of it is better.
_COSTS = re.compile(
    r"(log)?loss|err(or)?s?|r?mse|ma[ep]e?|brier|ece|fpr|fnr|false|cost|latency|time|duration"
    r"|ms|seconds|size|bytes|memory|entropy"
)


@dataclass(frozen=True)
class GateConfig:
    """The options of :func:`challenge`. Making one checks them."""

    selector: str = "softmcc"
    policy: str = "significant"
    alpha: float = 0.05
    margin: float = 0.0
    floors: Mapping[str, float] = field(default_factory=dict)
    validation_ratio: float = VALIDATION_RATIO
    seed: int = 0
    guard: bool = True
    thresholds: Thresholds = "exact"
    # Rivals that were tried and dropped, such as pruned trials. They count as challengers.
    dropped: int = 0
    decide: ThresholdRule | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "selector", selector_key(self.selector))
        object.__setattr__(self, "floors", self.floors or {})
        if self.decide is not None:
            object.__setattr__(self, "decide", ThresholdRule.parse(self.decide))
        check_count("seed", self.seed, 0)
        threshold_mode(self.thresholds)
        if self.guard not in (True, False):
            raise InputError(f"guard must be True or False, not {self.guard!r}.")
        if self.policy not in list(POLICIES):
            raise unknown("policy", self.policy, POLICIES)
        numbers = {name: getattr(self, name) for name in ("alpha", "margin", "validation_ratio")}
        numbers |= {f"The floor on {key}": floor for key, floor in self.floors.items()}
        for name, value in numbers.items():
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r}.")
        if not 0 < self.alpha <= 0.5:
            raise InputError(
                f"alpha is {self.alpha}. Give a level above 0 and up to 0.5, like 0.05."
            )
        if self.margin < 0 or self.validation_ratio < 0:
            raise InputError("margin and validation_ratio cannot be negative.")
        self.criterion.check(self)
        for key in self.floors:
            if key.startswith("test_"):
                raise InputError(
                    f"A floor on {key} would let the test rows choose the model. "
                    "Set floors on validation metrics."
                )

    @property
    def criterion(self) -> Policy:
        """The policy that ``policy`` names."""
        return POLICIES[self.policy]

    def judge(
        self,
        incumbent: Contender | None,
        challengers: Sequence[Contender],
        history: History | None = None,
    ) -> Verdict:
        """Run the gate. ``history`` is for a policy that accumulates evidence."""
        self.check_floors([key for challenger in challengers for key in challenger.metrics[0]])
        for key, floor in self.floors.items():
            _warn_if_cost(key, floor)
        return self.criterion.judge(incumbent, challengers, self, history)

    def check_floors(self, metric_keys: Collection[str]) -> None:
        """Refuse a floor on a metric that the challengers do not have."""
        known = dict.fromkeys(key for key in metric_keys if not key.startswith("test_"))
        for key in self.floors:
            if key not in known:
                raise unknown("metric for a floor", key, known)


def _warn_if_cost(key: str, floor: float) -> None:
    words = re.split(r"[^a-z]+", key.lower())
    is_cost = any(map(_COSTS.fullmatch, words)) and not {"neg", "skill", "per"} & set(words)
    if is_cost and direction(key) > 0:
        fix = "softmcc_log_loss" if "log_loss" in key else "a metric that you log negated"
        warn(
            f"The floor on {key} is a minimum: it bars models under {floor:g}, and lets higher "
            f"values pass. If lower is better, set the floor on {fix}.",
            "floor",
        )
