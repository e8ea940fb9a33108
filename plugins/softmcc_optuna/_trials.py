"""A trial's runs: one for each repeat, open until Optuna knows how the trial ended."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError, warn
from softmcc_mlflow.tracking import fmt

from ._link import StudyLink, link_of

if TYPE_CHECKING:
    from mlflow import MlflowClient

_RUNS, _SCORES, _ROWS = "softmcc_runs", "softmcc_scores", "softmcc_rows"
_OWNER, _PRUNED_AT = "softmcc_trial", "softmcc_pruned_at"
MIXED = (
    "Their scores cannot be compared, though the sampler and the pruner will. For new data, give "
    "a new study_name."
)
STATUS = {TrialState.COMPLETE: "FINISHED", TrialState.PRUNED: "KILLED", TrialState.FAIL: "FAILED"}


def candidate_name(number: int) -> str:
    return f"trial_{number}"


def _own(trial: optuna.Trial | FrozenTrial, key: str) -> Any:
    """A retry starts with a copy of the failed trial's attributes, which are not its own."""
    attributes = trial.user_attrs
    # Release 0.1.0 named no owner. A trial that is running now has named itself, if it logged.
    owner = attributes.get(_OWNER, trial.number if isinstance(trial, FrozenTrial) else None)
    return attributes.get(key) if owner == trial.number else None


def runs_of(trial: optuna.Trial | FrozenTrial) -> dict[str, str]:
    """Run ids by repeat. The keys are text, as they come back from a database."""
    return dict(_own(trial, _RUNS) or {})


def scores_of(trial: optuna.Trial | FrozenTrial) -> dict[str, float]:
    return dict(_own(trial, _SCORES) or {})


def rows_of(trial: optuna.Trial | FrozenTrial) -> dict[str, str]:
    """A hash of the validation rows by repeat."""
    return dict(_own(trial, _ROWS) or {})


def on_other_rows(ours: Mapping[str, str], theirs: Mapping[str, str]) -> bool:
    return any(theirs.get(repeat, rows) != rows for repeat, rows in ours.items())


def stopped_early(study: optuna.Study) -> set[int]:
    """The trials that obeyed the pruner by returning, which Optuna takes for complete."""
    complete = study.get_trials(False, [TrialState.COMPLETE])
    most = max((len(scores_of(trial)) for trial in complete), default=0)
    return {own.number for own in complete if _own(own, _PRUNED_AT) == len(scores_of(own)) < most}


def _claim(trial: optuna.Trial) -> None:
    if trial.user_attrs.get(_OWNER) == trial.number:
        return
    for key in {_RUNS, _SCORES, _ROWS, _PRUNED_AT} & set(trial.user_attrs):
        trial.set_user_attr(key, None)
    trial.set_user_attr(_OWNER, trial.number)
    ask = trial.should_prune

    def should_prune() -> bool:
        if answer := ask():
            trial.set_user_attr(_PRUNED_AT, len(scores_of(trial)))
        return answer

    # Optuna keeps no record of the pruner's answer.
    trial.should_prune = should_prune  # type: ignore[method-assign]


def _open_run(client: MlflowClient, home: StudyLink, number: int, repeat: int) -> str:
    name = candidate_name(number)
    tags = tracking.Identity(name, repeat, home.setting, order=number).tags()
    # The parent goes by id: Optuna's threads have no active run, and would make orphans.
    tags |= {fmt.TRIAL: str(number), fmt.PARENT: home.parent_run_id}
    run = tracking.start_run(client, home.experiment_id, tracking.run_name(name, repeat), tags)
    return str(run.info.run_id)


def run_for(client: MlflowClient, trial: optuna.Trial, repeat: int) -> str:
    _claim(trial)
    runs = runs_of(trial)
    if str(repeat) not in runs:
        runs[str(repeat)] = _open_run(client, link_of(trial.study), trial.number, repeat)
        trial.set_user_attr(_RUNS, runs)
    return runs[str(repeat)]


def attach_model(client: MlflowClient, run_id: str, model: Any, positive_class: Any = None) -> None:
    if not hasattr(model, "predict_proba"):
        raise InputError(
            f"model is a {type(model).__name__}. Give a fitted estimator with predict_proba."
        )
    models.log_model(client, client.get_run(run_id), model, positive_class)


def record(
    trial: optuna.Trial, rows: tracking.Predictions, repeat: int, partition: fmt.Partition
) -> None:
    home = link_of(trial.study)
    identity = tracking.Identity(repeat=repeat)
    evaluation = tracking.Evaluation(rows, identity, partition, home.thresholds)
    with tracking.connect(f"log trial {trial.number}", probe=False) as client:
        scores = tracking.write(client, run_for(client, trial, int(repeat)), evaluation)
    if partition == "validation" and str(repeat) not in (known := scores_of(trial)):
        trial.set_user_attr(_ROWS, rows_of(trial) | {str(repeat): rows.fingerprint[:16]})
        if not known:
            _warn_of_other_rows(trial)
        trial.set_user_attr(_SCORES, known | {str(repeat): scores[home.selector]})
        trial.report(scores[home.selector], int(repeat))


def _warn_of_other_rows(trial: optuna.Trial) -> None:
    earlier = trial.study.get_trials(False, [TrialState.COMPLETE])
    if earlier and on_other_rows(rows_of(trial), rows_of(earlier[-1])):
        warn(
            f"Trial {trial.number} scores other rows than trial {earlier[-1].number}. {MIXED}",
            "runs",
        )


def mean_score(trial: optuna.Trial | FrozenTrial, repeats: Collection[str] = ()) -> float:
    """Over the given repeats, else over all of the trial's."""
    scores = [
        score for repeat, score in scores_of(trial).items() if not repeats or repeat in repeats
    ]
    return math.fsum(scores) / len(scores)


def close(
    client: MlflowClient, home: StudyLink, trial: FrozenTrial, run_ids: list[str], *, stopped: bool
) -> None:
    """Give runs their trial's final params and status. A trial that logged nothing gets one run."""
    for run_id in run_ids or [_open_run(client, home, trial.number, 0)]:
        tracking.log_batch(
            client, run_id, tags={fmt.PARENT: home.parent_run_id}, params=trial.params
        )
        tracking.end_run(client, run_id, STATUS[TrialState.PRUNED if stopped else trial.state])
