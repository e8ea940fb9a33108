"""Logging a trial's predictions and model, and reporting its score to Optuna."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import optuna
from optuna.trial import TrialState

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError, warn
from softmcc_mlflow.tracking import fmt

from . import _trials as trials
from ._link import link_of
from ._runs import run_for

if TYPE_CHECKING:
    from mlflow import MlflowClient


def log_trial(
    trial: optuna.Trial,
    y_true: Any,
    y_prob: Any,
    *,
    repeat: int = 0,
    partition: fmt.Partition = "validation",
    model: Any = None,
    pos_label: Any = None,
    sample_weight: Any = None,
    row_id: Any = None,
    groups: Any = None,
) -> float:
    """Log one repeat of a trial from inside your own objective, and report it to the pruner.

    Parameters
    ----------
    trial : optuna.Trial
        Of a :class:`Search`.
    y_true, y_prob, repeat, partition, pos_label, sample_weight, row_id, groups
        As for :func:`softmcc_mlflow.log_predictions`. In a repeat, all trials share their rows.
    model : fitted estimator, optional
        Logged with the run. A champion needs one, on any one repeat.

    Returns
    -------
    float
        The selector's mean over the trial's repeats so far. Return it from the objective.

    Examples
    --------
    >>> from softmcc_optuna import Search, log_trial
    >>> trial = Search("tuning", "auroc").study.ask()
    >>> log_trial(trial, [0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
    0.75
    """
    rows = tracking.Predictions.check(y_true, y_prob, pos_label, sample_weight, row_id, groups)
    record(trial, rows, repeat, partition)
    if model is not None:
        with tracking.connect(f"log the model of trial {trial.number}", probe=False) as client:
            attach_model(client, run_for(client, trial, int(repeat)), model)
    return trials.mean_score(trial)


def attach_model(client: MlflowClient, run_id: str, model: Any, positive_class: Any = None) -> None:
    if not hasattr(model, "predict_proba"):
        raise InputError(
            f"model is a {type(model).__name__}. Give a fitted estimator with predict_proba."
        )
    models.log_model(client, client.get_run(run_id), model, positive_class)


def record(
    trial: optuna.Trial, rows: tracking.Predictions, repeat: int, partition: fmt.Partition
) -> None:
    link, key = link_of(trial.study), str(repeat)
    identity = tracking.Identity(repeat=repeat)
    evaluation = tracking.Evaluation(rows, identity, partition, link.thresholds)
    with tracking.connect(f"log trial {trial.number}", probe=False) as client:
        scores = tracking.write(client, run_for(client, trial, int(repeat)), evaluation)
    if partition == "validation" and key not in (known := trials.scores_of(trial)):
        trial.set_user_attr(trials.ROWS, trials.rows_of(trial) | {key: rows.fingerprint[:16]})
        if not known:
            _warn_of_other_rows(trial)
        trial.set_user_attr(trials.SCORES, known | {key: scores[link.selector]})
        trial.report(scores[link.selector], int(repeat))


def _warn_of_other_rows(trial: optuna.Trial) -> None:
    earlier = trial.study.get_trials(False, [TrialState.COMPLETE])
    if earlier and trials.rows_differ(trials.rows_of(trial), trials.rows_of(earlier[-1])):
        other = f"Trial {trial.number} scores other rows than trial {earlier[-1].number}."
        warn(f"{other} {trials.MIXED_ROWS}", "runs")
