"""A trial's runs: one for each repeat, open until Optuna knows how the trial ended."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError
from softmcc_mlflow.tracking import fmt

from ._home import Home, home_of

if TYPE_CHECKING:
    from mlflow import MlflowClient

_RUNS, _SCORES = "softmcc_runs", "softmcc_scores"
PARENT = "mlflow.parentRunId"
STATUS = {TrialState.COMPLETE: "FINISHED", TrialState.PRUNED: "KILLED", TrialState.FAIL: "FAILED"}


def candidate_name(number: int) -> str:
    return f"trial_{number}"


def runs_of(trial: optuna.Trial | FrozenTrial) -> dict[str, str]:
    """Run ids by repeat. The keys are text, as they come back from a database."""
    return dict(trial.user_attrs.get(_RUNS, {}))


def scores_of(trial: optuna.Trial | FrozenTrial) -> dict[str, float]:
    return dict(trial.user_attrs.get(_SCORES, {}))


def _params(trial: optuna.Trial | FrozenTrial) -> Mapping[str, Any]:
    """Optuna takes any name for a parameter, and MLflow only some characters."""
    params: dict[str, Any] = {}
    for name, value in trial.params.items():
        key = re.sub(r"[^\w .-]|^\.|^$", "_", name)[:240]
        while key in params:
            key += "_"
        params[key] = value
    return params


def _open_run(client: MlflowClient, home: Home, number: int, repeat: int) -> str:
    name = candidate_name(number)
    tags = tracking.Identity(name, repeat, home.setting, order=number).tags()
    # The parent goes by id: Optuna's threads have no active run, and would make orphans.
    tags |= {fmt.TRIAL: str(number), PARENT: home.parent_run_id}
    return str(client.create_run(home.experiment_id, None, tags, name).info.run_id)


def run_for(client: MlflowClient, trial: optuna.Trial, repeat: int) -> str:
    runs = runs_of(trial)
    if str(repeat) not in runs:
        runs[str(repeat)] = _open_run(client, home_of(trial.study), trial.number, repeat)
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
    home = home_of(trial.study)
    identity = tracking.Identity(repeat=repeat)
    evaluation = tracking.Evaluation(rows, identity, partition, home.thresholds)
    with tracking.connect(f"log trial {trial.number}", probe=False) as client:
        scores = tracking.write(client, run_for(client, trial, int(repeat)), evaluation)
    if partition == "validation" and str(repeat) not in (known := scores_of(trial)):
        trial.set_user_attr(_SCORES, known | {str(repeat): scores[home.selector]})
        trial.report(scores[home.selector], int(repeat))


def mean_score(trial: optuna.Trial | FrozenTrial, repeats: Collection[str] = ()) -> float:
    """Over the given repeats, else over all of the trial's."""
    scores = [
        score for repeat, score in scores_of(trial).items() if not repeats or repeat in repeats
    ]
    return math.fsum(scores) / len(scores)


def close(client: MlflowClient, home: Home, trial: FrozenTrial, run_ids: list[str]) -> None:
    """Give runs their trial's final params and status. A trial that logged nothing gets one run."""
    for run_id in run_ids or [_open_run(client, home, trial.number, 0)]:
        tracking.log_batch(client, run_id, tags={PARENT: home.parent_run_id}, params=_params(trial))
        tracking.end_run(client, run_id, STATUS[trial.state])
