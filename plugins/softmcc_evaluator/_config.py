"""The evaluator's config, checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from softmcc_mlflow._errors import InputError, unknown
from softmcc_mlflow.metrics import Thresholds
from softmcc_mlflow.tracking import fmt

from ._caller import NAME


@dataclass(frozen=True)
class Config:
    candidate: str | None = None
    repeat: int | None = None
    setting: str | None = None
    family: str | None = None
    order: int | None = None
    partition: fmt.Partition = "validation"
    pos_label: Any = None
    sample_weight: Any = None
    sample_weights: Any = None
    row_id: Any = None
    groups: Any = None
    thresholds: Thresholds | None = None
    store_predictions: bool = True
    overwrite: bool = False
    allow_hard_predictions: bool = False
    log_figure: bool = False
    col_mapping: dict[str, Any] = field(default_factory=dict)

    @property
    def weights(self) -> Any:
        return self.sample_weights if self.sample_weight is None else self.sample_weight


def read_config(given: Mapping[str, Any] | None) -> Config:
    given = given or {}
    if set(given) == {NAME} and isinstance(given[NAME], Mapping):
        given = given[NAME]  # the nested form, which MLflow unwraps only for a list of evaluators
    known = [item.name for item in fields(Config)]
    for key in given:
        if key not in known:
            raise unknown("softmcc evaluator_config key", key, known)
    config = Config(**given)
    if config.sample_weight is not None and config.sample_weights is not None:
        raise InputError("sample_weight and sample_weights are the same option. Give one of them.")
    for switch in ("allow_hard_predictions", "log_figure"):
        if getattr(config, switch) not in (True, False):
            raise InputError(f"{switch} must be True or False, not {getattr(config, switch)!r}.")
    return config
