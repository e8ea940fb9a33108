"""Logging a trial's predictions and model, and reporting its score to Optuna."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import optuna
from optuna.trial import TrialState

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError, check_count, redact, warn
from softmcc_mlflow.metrics import STAND_INS, Scores, direction, score_sample
from softmcc_mlflow.tracking import fmt

from . import _trials as trials
from ._link import StudyLink, link_of
from ._runs import run_for

if TYPE_CHECKING:
    from mlflow import MlflowClient

# While Search.optimize runs a study, so that it need not download what its trials have uploaded.
LOCAL_COPIES: WeakKeyDictionary[optuna.Study, tracking.PredictionFiles] = WeakKeyDictionary()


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
    step: int | None = None,
    output_kind: str | None = None,
) -> float:
    """Log a trial's repeat or epoch from inside your own objective, and report it to the pruner.

    Parameters
    ----------
    trial : optuna.Trial
        Of a :class:`Search`.
    y_true, y_prob, repeat, partition, pos_label, sample_weight, row_id, groups
        As for :func:`softmcc_mlflow.log_predictions`. In a repeat, all trials share their rows.
    model : optional
        The fitted estimator, native booster or network that made ``y_prob``; or a logged model of
        any flavor, by its URI or as ``log_model`` returned it. A champion needs one, on any one
        repeat.
    output_kind : str, optional
        What the model's output is, if ``y_prob`` was computed from it: "logit" for most networks.
    step : int, optional
        The epoch, for a trial that logs after each. The pruner then sees the epochs of the trial's
        first repeat, and the best epoch stands for its repeat. An epoch with a model goes before
        any without, and then a last call without ``step`` goes before the epochs.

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
    step = None if step is None else check_count("step", step, 0)
    link, repeat = link_of(trial.study), check_count("repeat", repeat, 0)
    partition = fmt.partition_name(partition)
    with tracking.connect(f"log trial {trial.number}", probe=False) as client:
        given = None if model is None else TrialModel.check(client, model, output_kind)
        run = RepeatRun(client, link, trial, repeat)
        by_epoch = step is not None or str(repeat) in trials.epochs_of(trial)
        if given and partition == "test" and (by_epoch or given.needs_receipt):
            raise InputError("Give this model with its validation predictions, not the test's.")
        if by_epoch:
            run.log_epoch(rows, partition, step, given)
        else:
            run.log(rows, partition, given)
    return trials.mean_score(trial)


class TrialModel(NamedTuple):
    """Either a ``fitted`` model to save, or the id or URI of one that is ``logged`` already."""

    fitted: Any
    logged: str | None
    inference: tracking.InferenceSpec | None

    @classmethod
    def check(cls, client: MlflowClient, model: Any, output_kind: str | None) -> TrialModel:
        inference = None
        if output_kind is not None:
            kind, inverted = models.parse_output_kind(output_kind)
            if kind in models.SCORES:
                raise InputError(
                    f"log_trial cannot tell how y_prob was made from {kind} scores. Give a model "
                    "that includes its calibration, such as a CalibratedClassifierCV."
                )
            inference = tracking.InferenceSpec(output_kind=kind, inverted=inverted)
        name = model if isinstance(model, str) else getattr(model, "model_id", None)
        if not isinstance(name, str) or hasattr(model, "predict_proba"):
            models.check_can_log(model)
            return cls(model, None, inference)
        match = re.fullmatch(r"(?:models:/)?(m-\w+)|(models:/[^/@]+/\d+|runs:/\w+/.+)", name)
        if match is None or not models.is_ready(client, logged := match[1] or match[2]):
            raise InputError(
                f"There is no model {redact(name)!r} in this store. Give the fitted model, or what "
                "MLflow's log_model returned for it."
            )
        return cls(None, logged, inference)

    @property
    def needs_receipt(self) -> bool:
        """Whether being among its run's outputs would not say enough about it."""
        return self.logged is not None or self.inference is not None


class Epoch(NamedTuple):
    """Of two epochs the greater stands for the repeat, so its model and its scores always match."""

    has_model: bool
    is_result: bool  # logged without a step, after the epochs
    merit: float
    step: int | None


class RepeatRun:
    """The run of one repeat of a running trial."""

    def __init__(
        self, client: MlflowClient, link: StudyLink, trial: optuna.Trial, repeat: int
    ) -> None:
        self.client, self.link, self.trial, self.key = client, link, trial, str(repeat)
        self.run_id = run_for(client, link, trial, repeat)

    def log(
        self, rows: tracking.Predictions, partition: fmt.Partition, model: TrialModel | None = None
    ) -> None:
        """Log predictions that stand for the repeat, and report the repeat to the pruner."""
        try:
            scores = self._write(rows, partition)
        except tracking.AlreadyEvaluated:
            raise self._logged_before(f"other {partition} predictions") from None
        if partition == "validation" and self.key not in trials.scores_of(self.trial):
            self._remember(rows, scores[self.link.selector])
            self.trial.report(scores[self.link.selector], int(self.key))
        if model is not None:  # only now that the predictions were accepted
            model_id = model.logged or self.log_model(model.fitted)
            if model.needs_receipt:
                self._write(rows, partition, model_id=model_id, inference=model.inference)

    def log_epoch(
        self,
        rows: tracking.Predictions,
        partition: fmt.Partition,
        step: int | None,
        model: TrialModel | None,
    ) -> None:
        """Report an epoch to the pruner, and store it if it is the repeat's best so far."""
        trial, selector, epochs = self.trial, self.link.selector, trials.epochs_of(self.trial)
        kept = Epoch(*epochs[self.key]) if self.key in epochs else None
        if partition == "test":
            if kept is None or step in (None, kept.step):
                self._write(rows, partition, overwrite=True)
            return
        if kept is None and self.key in trials.scores_of(trial):
            raise self._logged_before("predictions without a step")
        if trials.rows_differ({self.key: rows.fingerprint[:16]}, trials.rows_of(trial)):
            raise self._logged_before("other rows")
        scores = score_sample(rows.sample, self.link.thresholds)
        # By SoftMCC itself, the most overconfident epoch would be kept.
        values = {**scores, **scores.diagnostics}
        merit = direction(selector) * values[STAND_INS.get(selector, selector)]
        epoch = Epoch(model is not None, step is None, merit, step)
        if kept is None or epoch[:3] > kept[:3]:
            how: dict[str, Any] = {}
            if model is not None:
                model_id = model.logged or self.log_model(model.fitted, step=step or 0)
                how = {"model_id": model_id, "inference": model.inference}
            self._write(rows, partition, overwrite=True, **how)
            trial.set_user_attr(trials.EPOCHS, epochs | {self.key: list(epoch)})
            self._remember(rows, scores[selector])
        if step is not None:
            self.client.log_metric(
                self.run_id, f"epoch_{selector}", scores[selector], step=step, synchronous=True
            )
            if self.key == next(iter(trials.scores_of(trial))):  # a trial has one series of steps
                trial.report(scores[selector], step)

    def log_model(self, model: Any, positive_class: Any = None, step: int = 0) -> str:
        run = self.client.get_run(self.run_id)
        return models.log_model(self.client, run, model, positive_class, step=step)

    def _write(self, rows: tracking.Predictions, partition: fmt.Partition, **how: Any) -> Scores:
        identity = tracking.Identity(repeat=int(self.key))
        files = LOCAL_COPIES.get(self.trial.study)
        evaluation = tracking.Evaluation(rows, identity, partition, self.link.thresholds, **how)
        return tracking.write(self.client, self.run_id, evaluation, files)

    def _remember(self, rows: tracking.Predictions, score: float) -> None:
        trial, known = self.trial, trials.scores_of(self.trial)
        trial.set_user_attr(trials.ROWS, trials.rows_of(trial) | {self.key: rows.fingerprint[:16]})
        if not known:
            _warn_of_other_rows(trial)
        trial.set_user_attr(trials.SCORES, known | {self.key: score})

    def _logged_before(self, what: str) -> InputError:
        return InputError(
            f"Trial {self.trial.number} has already logged {what} for repeat {self.key}. To log "
            "after each epoch, pass step= from the first one on. For another split, pass repeat=."
        )


def _warn_of_other_rows(trial: optuna.Trial) -> None:
    earlier = trial.study.get_trials(False, [TrialState.COMPLETE])
    if earlier and trials.rows_differ(trials.rows_of(trial), trials.rows_of(earlier[-1])):
        other = f"Trial {trial.number} scores other rows than trial {earlier[-1].number}."
        warn(f"{other} {trials.MIXED_ROWS}", "runs")
