"""One evaluation: from MLflow's model and dataset to a candidate run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from mlflow.models.evaluation.artifacts import ImageEvaluationArtifact, ParquetEvaluationArtifact
from mlflow.models.evaluation.base import EvaluationResult

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError, unknown
from softmcc_mlflow.metrics import Thresholds, columns_of, read_labels

from ._evaluator import NAME, runs_beside_builtin, whole_spark_frame


@dataclass(frozen=True)
class Config:
    candidate: str | None = None
    repeat: int | None = None
    setting: str | None = None
    family: str | None = None
    order: int | None = None
    partition: tracking.fmt.Partition = "validation"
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


def evaluate(
    *,
    model_type: str | None,
    dataset: Any,
    run_id: str,
    evaluator_config: dict[str, Any] | None,
    model: Any = None,
    model_id: str | None = None,
    predictions: str | None = None,
    extra_metrics: Any = None,
    custom_artifacts: Any = None,
    **_: Any,
) -> EvaluationResult:
    if model_type not in ("classifier", None) or not dataset.has_targets:
        raise InputError(
            f"The softmcc evaluator scores binary classifiers, and model_type is {model_type!r}. "
            "Pass model_type='classifier' and targets."
        )
    config = read_config(evaluator_config)
    # A built-in evaluator in the same call logs these itself, under the same keys.
    has_extras = bool(extra_metrics or custom_artifacts) and not runs_beside_builtin()
    if (whole := whole_spark_frame(len(dataset.labels_data))) is None:
        rows = _predict(model, dataset, predictions, config)
    elif model is None and dataset.predictions_name and not has_extras:
        rows = _from_spark(whole[0], dataset, config)
    else:
        raise InputError(
            f"MLflow hands an evaluator only the first {len(dataset.labels_data):,} of this Spark "
            f"frame's {whole[1]:,} rows, and their scores would not be the frame's. Add a column "
            "of probabilities in Spark, and name it with predictions='COLUMN', with no model and "
            "no extra metrics; or pass frame.toPandas()."
        )
    with tracking.connect("read the run", probe=False) as client:
        tracking.flush_async_logging()
        linked = getattr(model, "model_id", None) or model_id
        if linked and linked != model_id and not models.is_ready(client, linked):
            linked = None  # a model loaded from a folder remembers an id from another store
        evaluation = tracking.Evaluation(
            rows,
            tracking.Identity(
                config.candidate, config.repeat, config.setting, config.family, config.order
            ),
            config.partition,
            config.thresholds,
            config.store_predictions,
            config.overwrite,
            linked,
            predictions,
        )
        entry = tracking.prepare(client.get_run(run_id), evaluation)

    extra: dict[str, float] = {}
    artifacts: dict[str, Any] = {}
    if has_extras:
        from ._extras import Extras

        extras = Extras(rows.sample.p, entry.metrics).evaluate(
            model_type=model_type,
            dataset=dataset,
            run_id=run_id,
            evaluator_config={"col_mapping": config.col_mapping},
            model=model,
            extra_metrics=extra_metrics,
            custom_artifacts=custom_artifacts,
            predictions=predictions,
        )
        prefix = "test_" if config.partition == "test" else ""
        extra = {prefix + k: float(v) for k, v in extras.metrics.items() if math.isfinite(v)}
        artifacts |= extras.artifacts

    root, name = entry.run.info.artifact_uri, f"softmcc_{config.partition}"
    with (
        tracking.connect("log the evaluation", probe=False) as client,
        tracking.PredictionFiles() as files,
    ):
        if config.log_figure:
            from softmcc_mlflow.report import evaluation_figure

            threshold = (tracking.evaluation_metrics(entry.run, "validation") | entry.metrics)[
                "mcc_best_threshold"
            ]
            path = f"softmcc/{config.partition}.png"
            client.log_figure(run_id, evaluation_figure(rows.sample, threshold), path)
            artifacts[f"{name}_figure"] = ImageEvaluationArtifact(f"{root}/{path}")
            artifacts[f"{name}_figure"].content  # noqa: B018  (save() needs it loaded)
        # Given a model id, MLflow logs the returned metrics itself as soon as this returns,
        # unless it only queues them.
        entry.write(
            client, files, extra, metrics=model_id is None or tracking.logs_asynchronously()
        )
    if config.store_predictions:
        uri = f"{root}/{tracking.fmt.artifact_path(config.partition)}"
        artifacts[name] = ParquetEvaluationArtifact(uri, rows.to_frame())
    return EvaluationResult(entry.metrics | extra, artifacts, run_id)


def _predict(model: Any, dataset: Any, column: str | None, config: Config) -> tracking.Predictions:
    labels = read_labels(dataset.labels_data, config.pos_label)
    classes, hard = (labels.positive, labels.negative), config.allow_hard_predictions
    options = (config.weights, config.row_id, config.groups)
    if model is not None:
        aside = [option for option in options if isinstance(option, str)]
        p = models.predict_probabilities(
            model, dataset.features_data, *classes, column=column, allow_hard=hard, aside=aside
        )
    elif dataset.predictions_data is not None:
        source = f"The column {dataset.predictions_name!r}"
        p = models.read_output(dataset.predictions_data, *classes, source, allow_hard=hard)
    else:
        raise InputError("There is nothing to score. Pass a model, or predictions='COLUMN'.")
    values = (models.values_of(option, dataset.features_data) for option in options)
    return tracking.Predictions.check(dataset.labels_data, p, config.pos_label, *values)


def _from_spark(frame: Any, dataset: Any, config: Config) -> tracking.Predictions:
    """Collects every row of the Spark frame, but only the columns that are scored."""
    column = dataset.predictions_name
    y, output, *others = columns_of(
        frame, dataset.targets_name, column, config.weights, config.row_id, config.groups
    )
    labels, hard = read_labels(y, config.pos_label), config.allow_hard_predictions
    source = f"The column {column!r}"
    p = models.read_output(output, labels.positive, labels.negative, source, allow_hard=hard)
    return tracking.Predictions.check(y, p, config.pos_label, *others)
