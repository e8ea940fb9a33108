"""The options of a job that fits candidates and logs them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from .. import tracking
from .._errors import unknown
from ..metrics import Thresholds, threshold_mode
from ..tracking import fmt
from ._estimator import FitConfig
from ._parallel import check_n_jobs

LogModels = Literal["first", "all", "none"]


@dataclass(frozen=True)
class Job:
    """How one setting is run. The options are checked here, before any fit."""

    setting: str = fmt.DEFAULT_SETTING
    family: str | None = None
    fit_config: FitConfig = field(default_factory=FitConfig)
    thresholds: Thresholds = "exact"
    log_models: LogModels = "first"
    n_jobs: int = -1
    scheduler: Any = None
    progress: bool = True

    def __post_init__(self) -> None:
        tracking.Identity(setting=self.setting, family=self.family).tags()
        threshold_mode(self.thresholds)
        check_n_jobs(self.n_jobs)
        if self.log_models not in ("first", "all", "none"):
            raise unknown("log_models", self.log_models, ("first", "all", "none"))

    def keeps_model(self, repeat: int) -> bool:
        return self.log_models == "all" or (self.log_models == "first" and repeat == 0)
