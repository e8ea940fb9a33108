"""What it takes to win."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, get_args

from .._errors import InputError, check_count, unknown
from ..metrics import Thresholds, selector_key, threshold_mode
from ..stats import VALIDATION_RATIO
from ._floors import check_floor

Policy = Literal["significant", "margin", "best", "sequential"]


@dataclass(frozen=True)
class GateConfig:
    """The options are checked here, before any work is done."""

    selector: str = "softmcc"
    policy: Policy = "significant"
    alpha: float = 0.05
    margin: float = 0.0
    floors: Mapping[str, float] = field(default_factory=dict)
    validation_ratio: float = VALIDATION_RATIO
    seed: int = 0
    guard: bool = True
    thresholds: Thresholds = "exact"

    def __post_init__(self) -> None:
        object.__setattr__(self, "selector", selector_key(self.selector))
        check_count("seed", self.seed, 0)
        threshold_mode(self.thresholds)
        if self.guard not in (True, False):
            raise InputError(f"guard must be True or False, not {self.guard!r}.")
        if self.policy not in get_args(Policy):
            raise unknown("policy", self.policy, get_args(Policy))
        numbers = {
            "alpha": self.alpha,
            "margin": self.margin,
            "validation_ratio": self.validation_ratio,
        }
        for name, value in (
            numbers | {f"The floor on {k}": v for k, v in self.floors.items()}
        ).items():
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r}.")
        if not 0 < self.alpha <= 0.5:
            raise InputError(
                f"alpha is {self.alpha}. Give a level above 0 and up to 0.5, like 0.05."
            )
        if self.margin < 0 or self.validation_ratio < 0:
            raise InputError("margin and validation_ratio cannot be negative.")
        if self.policy == "margin" and self.margin == 0:
            raise InputError("The policy 'margin' needs a margin above 0, in the selector's units.")
        if self.policy == "best" and self.margin:
            raise InputError("The policy 'best' takes no margin. Use the policy 'margin'.")
        for key in self.floors:
            check_floor(key)
