"""A finished trial, played back to the factory for the final fit."""

from __future__ import annotations

import ast
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import optuna
from optuna.trial import FixedTrial, FrozenTrial

_CHOICES = "softmcc_choices"


def record_choices(trial: optuna.Trial) -> None:
    """A database turns tuples into lists and a dict's keys into text, and takes 1.0 for 1."""
    literals = {
        name: repr(value)
        for name, value in trial.params.items()
        if isinstance(trial.distributions[name], optuna.distributions.CategoricalDistribution)
        and isinstance(value, (int, float, tuple, list, dict))
    }
    if literals:
        trial.set_user_attr(_CHOICES, literals)


class ReplayedTrial(FixedTrial):
    """Unlike a plain FixedTrial, it has ``params`` before any is suggested, as after ``ask``."""

    def __init__(self, study: optuna.Study, trial: FrozenTrial) -> None:
        params = dict(trial.params)
        for name, literal in trial.user_attrs.get(_CHOICES, {}).items():
            with suppress(ValueError, SyntaxError):
                params[name] = ast.literal_eval(literal)
        super().__init__(params, trial.number)
        self.study = study
        self.params.update(params)
        self.distributions.update(trial.distributions)
        self.user_attrs.update(trial.user_attrs)

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        """The factory's choice that the stored value stands for, such as a tuple or an enum."""
        if name not in self.params:
            return super().suggest_categorical(name, choices)
        stored = self.params[name]
        same = [choice for choice in choices if _as_stored(choice) == _as_stored(stored)]
        return next(iter([c for c in same if type(c) is type(stored)] or same), stored)


def _as_stored(value: Any) -> str:
    return json.dumps(value, default=id, skipkeys=True)
