"""``output_kind`` and ``params``, which are given for all models or by a model's name."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from .. import models
from .._errors import unknown

EVERY_MODEL = "*"


@dataclass(frozen=True)
class ModelOptions:
    """Each mapping's keys are candidates' names, models' ids, or "*" for all."""

    kinds: Mapping[str, str]
    params: Mapping[str, Mapping[str, Any]]

    @classmethod
    def read(cls, output_kind: Any, params: Any) -> ModelOptions:
        kinds = {} if output_kind is None else output_kind
        kinds = kinds if isinstance(kinds, Mapping) else {EVERY_MODEL: kinds}
        for kind in kinds.values():
            models.parse_output_kind(kind)
        params = models.check_params(params)
        by_model = {name: value for name, value in params.items() if isinstance(value, Mapping)}
        shared = {name: value for name, value in params.items() if name not in by_model}
        return cls(kinds, by_model | {EVERY_MODEL: {**by_model.get(EVERY_MODEL, {}), **shared}})

    def check_names(self, named: Mapping[str, models.Listed]) -> None:
        known = {EVERY_MODEL, *named, *(entry.model for entry in named.values())}
        for option, given in (("output_kind", self.kinds), ("params", self.params)):
            for name in given:
                if name not in known:
                    raise unknown(f"model in {option}", name, list(named))

    def of(self, name: str, model: str, aside: Collection[str]) -> models.ScoringOptions:
        return models.ScoringOptions(
            self.kinds.get(name) or self.kinds.get(model),
            self.params.get(name) or self.params.get(model) or {},
            self.kinds.get(EVERY_MODEL),
            self.params[EVERY_MODEL],
            aside,
        )
