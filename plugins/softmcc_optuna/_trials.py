"""What a trial records in its user attributes, where every process of the study can read it."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import optuna
from optuna.trial import FrozenTrial

RUNS, SCORES, ROWS, EPOCHS = "softmcc_runs", "softmcc_scores", "softmcc_rows", "softmcc_epochs"
_OWNER, _PARENT, _PRUNED_AT = "softmcc_trial", "softmcc_parent", "softmcc_pruned_at"
MIXED_ROWS = (
    "Their scores cannot be compared, though the sampler and the pruner will. For new data, give "
    "a new study_name."
)


def _attribute(trial: optuna.Trial | FrozenTrial, key: str) -> Any:
    """None if another trial wrote it: a retry starts with a copy of the failed one's attributes."""
    attributes = trial.user_attrs
    # Release 0.1.0 recorded no owner. A running trial has recorded one if it has logged.
    owner = attributes.get(_OWNER, trial.number if isinstance(trial, FrozenTrial) else None)
    return attributes.get(key) if owner == trial.number else None


def claim(trial: optuna.Trial, parent_run_id: str) -> None:
    """Before a trial first logs, drop any copied attributes and mark the new ones as its own."""
    if trial.user_attrs.get(_OWNER) == trial.number and parent_of(trial) is not None:
        return
    for key in {RUNS, SCORES, ROWS, EPOCHS, _PRUNED_AT} & set(trial.user_attrs):
        trial.set_user_attr(key, None)
    trial.set_user_attr(_OWNER, trial.number)
    trial.set_user_attr(_PARENT, parent_run_id)
    ask_pruner = trial.should_prune

    def should_prune() -> bool:
        if answer := ask_pruner():
            trial.set_user_attr(_PRUNED_AT, len(scores_of(trial)))
        return answer

    # Optuna keeps no record of the pruner's answer.
    trial.should_prune = should_prune  # type: ignore[method-assign]


def parent_of(trial: optuna.Trial | FrozenTrial) -> str | None:
    """The parent run of the study in which the trial ran. Releases up to 0.2.0 recorded none."""
    parent: str | None = trial.user_attrs.get(_PARENT)
    return parent


def runs_of(trial: optuna.Trial | FrozenTrial) -> dict[str, str]:
    """Run ids by repeat. The keys are text, as they come back from a database."""
    return dict(_attribute(trial, RUNS) or {})


def scores_of(trial: optuna.Trial | FrozenTrial) -> dict[str, float]:
    return dict(_attribute(trial, SCORES) or {})


def rows_of(trial: optuna.Trial | FrozenTrial) -> dict[str, str]:
    """A hash of the validation rows by repeat."""
    return dict(_attribute(trial, ROWS) or {})


def epochs_of(trial: optuna.Trial) -> dict[str, list[Any]]:
    """By repeat, the epoch that stands for it."""
    return dict(_attribute(trial, EPOCHS) or {})


def rows_differ(first: Mapping[str, str], second: Mapping[str, str]) -> bool:
    return any(second.get(repeat, rows) != rows for repeat, rows in first.items())


def mean_score(trial: optuna.Trial | FrozenTrial, repeats: Collection[str] = ()) -> float:
    """Over the given repeats, else over all of the trial's."""
    scores = [score for key, score in scores_of(trial).items() if not repeats or key in repeats]
    return math.fsum(scores) / len(scores)


def obeyed_pruner(trial: FrozenTrial) -> bool:
    """Whether the trial logged no more repeats after the pruner told it to stop."""
    return bool(_attribute(trial, _PRUNED_AT) == len(scores_of(trial)))


def stopped_early(complete: Collection[FrozenTrial]) -> set[int]:
    """The trials that obeyed the pruner by returning, which Optuna takes for complete."""
    most = max((len(scores_of(trial)) for trial in complete), default=0)
    return {t.number for t in complete if obeyed_pruner(t) and len(scores_of(t)) < most}
