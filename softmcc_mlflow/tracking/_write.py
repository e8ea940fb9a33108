"""Writing an evaluation to a run. Every writer of candidate runs comes through here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from .._errors import InputError, listing, warn
from ..metrics import (
    OPTIONAL_KEYS,
    Scores,
    Thresholds,
    mcc_at,
    sample_info,
    score_sample,
    threshold_mode,
)
from . import _format as fmt
from ._artifacts import PredictionFiles, is_uploaded, repository
from ._identity import Identity
from ._inference import InferenceSpec
from ._native import DataNote, as_params, log_inputs
from ._predictions import Predictions
from ._runs import current_test, is_complete, log_batch, validation_key
from ._values import TEST_KEYS, evaluation_metrics, hidden_keys

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


class AlreadyEvaluated(InputError):
    """The run holds other predictions for the partition, and overwriting was not asked for."""


@dataclass(frozen=True)
class Evaluation:
    """Predictions, and all that decides how they are stored."""

    predictions: Predictions
    identity: Identity = field(default_factory=Identity)
    partition: fmt.Partition = "validation"
    thresholds: Thresholds | None = None
    store_predictions: bool = True
    overwrite: bool = False
    model_id: str | None = None
    output_column: str | None = None
    inference: InferenceSpec | None = None

    def __post_init__(self) -> None:
        fmt.partition_name(self.partition)
        threshold_mode("exact" if self.thresholds is None else self.thresholds)
        self.identity.tags()
        for name in ("store_predictions", "overwrite"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")


@dataclass(frozen=True)
class PendingWrite:
    """An evaluation scored for one run and checked against it. Nothing is written yet."""

    run: Run
    evaluation: Evaluation
    scores: Scores
    metrics: dict[str, float]
    tags: dict[str, str]
    already_there: bool
    replaces: bool

    def write(
        self,
        client: MlflowClient,
        files: PredictionFiles,
        extra: Mapping[str, float] | None = None,
        *,
        metrics: bool = True,
    ) -> None:
        """Upload first and mark complete last, so that no reader counts half a run.

        ``metrics=False`` leaves the metrics to a caller that will log them straight afterwards.
        """
        run, run_id, partition = self.run, self.run.info.run_id, self.evaluation.partition
        model_id = self.evaluation.model_id
        new = {k: v for k, v in (extra or {}).items() if run.data.metrics.get(k) != v}
        if hidden := hidden_keys(run, self.metrics):
            warn(
                f"Run {run_id} has its own {listing(hidden)} at a later step, which MLflow's runs "
                "table and filters go on showing. Rankings and promotions use this evaluation's. "
                "To avoid the clash, log yours under another name, such as train_auroc.",
                "runs",
            )
        if self.already_there:
            new |= {k: v for k, v in self.metrics.items() if k not in run.data.metrics}
            if self.evaluation.store_predictions and not is_uploaded(run, partition):
                files.upload(run, partition, self.evaluation.predictions)
            tags = {k: v for k, v in self.tags.items() if run.data.tags.get(k) != v}
            if tags or (metrics and new):
                log_batch(client, run_id, new if metrics else {}, tags, None, model_id)
            return
        if self.replaces:
            self._withdraw(client)
        if self.evaluation.store_predictions:
            files.upload(run, partition, self.evaluation.predictions)
        # Old values must not stand beside new tags, not even until the caller logs its own.
        with_metrics = metrics or any(key in run.data.metrics for key in self.metrics)
        log_batch(
            client, run_id, self.metrics | new if with_metrics else {}, self.tags, None, model_id
        )

    def _withdraw(self, client: MlflowClient) -> None:
        run, partition = self.run, self.evaluation.partition
        if partition == "validation":
            client.delete_tag(run.info.run_id, fmt.FINGERPRINT)
        else:  # a receipt that follows no validation hides the test figures
            stale = fmt.Receipt("", False, None, None, []).to_tag()
            log_batch(client, run.info.run_id, tags={fmt.receipt_tag("test"): stale})
        if not self.evaluation.store_predictions and is_uploaded(run, partition):
            repository(run).delete_artifacts(fmt.artifact_path(partition))


def prepare(run: Run, evaluation: Evaluation) -> PendingWrite:
    """Score an evaluation, and refuse it if it would clash with what the run holds."""
    run_id, partition = run.info.run_id, evaluation.partition
    fmt.check_version(run.data.tags, f"Run {run_id}")
    is_new_final = run.data.tags.get(fmt.ROLE) == fmt.FINAL and not is_complete(run)
    if fmt.ROLE in run.data.tags and not is_new_final:
        raise InputError(
            f"Run {run_id} is a SoftMCC {run.data.tags[fmt.ROLE]} run, not a candidate. "
            "Start a run for each candidate and repeat."
        )
    rows = evaluation.predictions
    tags = evaluation.identity.tags_on(run)
    if partition == "validation":
        mode = evaluation.thresholds or "exact"
        scores = score_sample(rows.sample, mode)
        tags |= {fmt.THRESHOLDS: mode, fmt.FINGERPRINT: rows.fingerprint}
        occupied, old = is_complete(run), fmt.Receipt.from_tags(run.data.tags, partition)
    else:
        scores = _test_scores(run, evaluation, tags)
        old = current_test(run)
        occupied = old is not None and "test_mcc" in run.data.metrics
    metrics = dict(scores) | scores.diagnostics
    receipt = fmt.Receipt(
        digest=rows.digest,
        stored=evaluation.store_predictions,
        positive=rows.positive,
        negative=rows.negative,
        undefined=[k for k in OPTIONAL_KEYS if partition == "validation" and k not in metrics],
        model=evaluation.model_id,
        output_column=evaluation.output_column,
        follows=validation_key(run) if partition == "test" else None,
    )
    changed = [tag for tag, value in tags.items() if run.data.tags.get(tag, value) != value]
    if old is None or old.digest != receipt.digest:
        changed.insert(0, "the predictions")
    stated = fmt.Statement.from_tags(run.data.tags, partition)
    if (stated.groups if stated else None) != rows.groups_hash:
        changed.append("the groups")
    if run.data.tags.get(fmt.segments_tag(partition), "") != rows.segments_hash:
        changed.append("the segments")
        tags[fmt.segments_tag(partition)] = rows.segments_hash
    if occupied and changed and not evaluation.overwrite:
        raise AlreadyEvaluated(
            f"Run {run_id} already holds a different {partition} evaluation (changed: "
            f"{', '.join(changed)}). Use a new run for each candidate and repeat, or pass "
            "overwrite=True."
        )
    same = occupied and not evaluation.overwrite
    if same and old:
        receipt = replace(
            old, stored=old.stored or receipt.stored, model=old.model or receipt.model
        )
    tags[fmt.receipt_tag(partition)] = receipt.to_tag()
    if partition == "validation":
        kept = InferenceSpec.of_run(run.data.tags) if same else None
        spec = evaluation.inference or kept
        if old and kept and old.model and evaluation.model_id != old.model:
            spec = kept  # the receipt goes on naming the first model
        tags |= _inference_tags(run, spec, receipt)
    statement = fmt.Statement(
        fmt.Statement.subject(receipt, run.data.tags | tags), metrics, groups=rows.groups_hash
    )
    if partition == "validation":
        info = sample_info(rows.sample)
        sizes = [info.positives, info.negatives]
        statement = replace(statement, rows=rows.rows_hash, sizes=sizes)
    tags[fmt.statement_tag(partition)] = statement.to_tag()
    return PendingWrite(run, evaluation, scores, metrics, tags, same, occupied and not same)


def _inference_tags(run: Run, spec: InferenceSpec | None, receipt: fmt.Receipt) -> dict[str, str]:
    # A batch cannot delete a tag, so those of an earlier evaluation are emptied.
    tags = {key: "" for key in (fmt.INFERENCE, fmt.CALIBRATED_FROM) if key in run.data.tags}
    if spec is None:
        return tags | {fmt.FORMAT: str(fmt.VERSION)}
    if spec.calibration is not None:
        tags[fmt.CALIBRATED_FROM] = str(spec.output_kind)
    return tags | spec.to_tags(receipt.digest[:16]) | {fmt.FORMAT: str(spec.format)}


def _test_scores(run: Run, evaluation: Evaluation, tags: Mapping[str, str]) -> Scores:
    run_id, held, rows = run.info.run_id, run.data.tags, evaluation.predictions
    if not is_complete(run):
        raise InputError(
            f"Run {run_id} has no validation evaluation, and test_mcc needs its threshold. "
            "Log the validation partition to the same run first."
        )
    given = {**tags, fmt.THRESHOLDS: evaluation.thresholds or held.get(fmt.THRESHOLDS)}
    for tag, value in given.items():
        if held.get(tag, value) != value:
            raise InputError(
                f"Run {run_id} has {tag} {held[tag]!r}, not {value!r}. Log the test partition to "
                "the run that holds its validation partition."
            )
    validation = fmt.Receipt.from_tags(held, "validation")
    if validation and str(validation.positive) == str(rows.negative):
        raise InputError(
            f"Run {run_id} was validated with {validation.positive!r} as positive, not "
            f"{rows.positive!r}. Pass the same pos_label for both partitions."
        )
    scores = score_sample(rows.sample, "exact")
    at_threshold = mcc_at(rows.sample, evaluation_metrics(run, "validation")["mcc_best_threshold"])
    return Scores({"test_mcc": at_threshold} | {f"test_{key}": scores[key] for key in TEST_KEYS})


def write(
    client: MlflowClient, run_id: str, evaluation: Evaluation, files: PredictionFiles | None = None
) -> Scores:
    """``files`` keeps a copy of the predictions, for a caller that will read them again."""
    pending = prepare(client.get_run(run_id), evaluation)
    with nullcontext(files) if files else PredictionFiles() as copies:
        pending.write(client, copies)
    return pending.scores


def write_to_new_run(
    client: MlflowClient,
    files: PredictionFiles,
    run: Run,
    evaluations: Sequence[Evaluation],
    extra: Mapping[str, float] | None = None,
    params: Mapping[str, object] | None = None,
    data: DataNote | None = None,
) -> Run:
    """Returns the run as it now stands, so that nobody need read it back."""
    from mlflow.entities import Metric, Param, Run, RunData, RunInputs, RunTag

    metrics, tags = dict(extra or {}), dict[str, str]()
    datasets, model = [] if data is None else [data.as_input()], evaluations[0].model_id

    def so_far() -> Run:
        held = RunData(
            [Metric(key, value, 0, 0) for key, value in metrics.items()],
            [Param(*param) for param in as_params(params or {}).items()],
            [RunTag(*tag) for tag in (run.data.tags | tags).items()],
        )
        return Run(run.info, held, RunInputs(datasets))

    for evaluation in evaluations:
        pending = prepare(so_far(), evaluation)
        if evaluation.store_predictions:
            files.upload(run, evaluation.partition, evaluation.predictions)
        metrics |= pending.metrics
        tags |= {k: v for k, v in pending.tags.items() if run.data.tags.get(k) != v}
    used = fmt.logged_model_id(model) if fmt.HOLDOUT in run.data.tags else None
    log_inputs(client, run.info.run_id, datasets, used)
    log_batch(client, run.info.run_id, metrics, tags, params, model, data)
    return so_far()
