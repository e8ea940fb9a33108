"""One evaluation: from MLflow's model and dataset to a candidate run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from mlflow.models.evaluation.artifacts import ImageEvaluationArtifact, ParquetEvaluationArtifact
from mlflow.models.evaluation.base import EvaluationResult

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError, unknown
from softmcc_mlflow.metrics import Thresholds, columns_of, one_against_rest, segment_names
from softmcc_mlflow.tables import segment_values

from ._evaluator import NAME, runs_beside_builtin, whole_spark_frame
from ._score import Request


@dataclass(frozen=True)
class Config:
    candidate: str | None = None
    repeat: int | None = None
    setting: str | None = None
    family: str | None = None
    order: int | None = None
    partition: tracking.fmt.Partition = "validation"
    pos_label: Any = None
    one_vs_rest: bool = False
    sample_weight: Any = None
    sample_weights: Any = None
    row_id: Any = None
    groups: Any = None
    segments: Any = None
    thresholds: Thresholds | None = None
    store_predictions: bool = True
    overwrite: bool = False
    allow_hard_predictions: bool = False
    output_kind: str | None = None
    params: Mapping[str, Any] | None = None
    log_figure: bool = False
    col_mapping: dict[str, Any] = field(default_factory=dict)

    @property
    def weights(self) -> Any:
        return self.sample_weights if self.sample_weight is None else self.sample_weight

    @property
    def options(self) -> models.ScoringOptions:
        aside = [name for name in (self.weights, self.row_id, self.groups) if isinstance(name, str)]
        params, hard = models.check_params(self.params), self.allow_hard_predictions
        return models.ScoringOptions(self.output_kind, params, aside=aside, allow_hard=hard)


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
    for switch in ("allow_hard_predictions", "log_figure", "one_vs_rest"):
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
    y, features, column_values, extra_columns = _columns(model, dataset, config, has_extras)
    y, positive = (
        one_against_rest(y, config.pos_label) if config.one_vs_rest else (y, config.pos_label)
    )
    blank = tracking.Predictions.check(y, np.zeros(len(y)), positive, *extra_columns)
    with tracking.connect("read the run", probe=False) as client:
        tracking.flush_async_logging()
        linked = getattr(model, "model_id", None) or model_id
        if linked and linked != model_id and not models.is_ready(client, linked):
            linked = None  # a model loaded from a folder remembers an id from another store
        run = client.get_run(run_id)
    is_test = config.partition == "test"
    request = Request(client, run, blank, features, predictions, config.options, linked, is_test)
    if model is None:
        scored = request.score_column(column_values, dataset.predictions_name)
    else:
        scored = request.score(model)
    rows = scored.rows
    evaluation = tracking.Evaluation(
        rows,
        tracking.Identity(
            config.candidate, config.repeat, config.setting, config.family, config.order
        ),
        config.partition,
        config.thresholds,
        config.store_predictions,
        config.overwrite,
        scored.model,
        predictions if scored.spec is None else scored.spec.output_column,
        scored.spec,
    )
    entry = tracking.prepare(run, evaluation)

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


def _columns(
    model: Any, dataset: Any, config: Config, has_extras: bool
) -> tuple[Any, Any, Any, list[Any]]:
    """The labels, the features, any predictions, and the weights, ids, groups and segments."""
    options, name = (config.weights, config.row_id, config.groups), dataset.predictions_name
    if model is None and dataset.predictions_data is None:
        raise InputError("There is nothing to score. Pass a model, or predictions='COLUMN'.")
    if (whole := whole_spark_frame(len(dataset.labels_data))) is None:
        values = [models.values_of(option, dataset.features_data) for option in options]
        values.append(segment_values(config.segments, dataset.features_data))
        return dataset.labels_data, dataset.features_data, dataset.predictions_data, values
    if model is not None or has_extras:
        raise InputError(
            f"MLflow hands an evaluator only the first {len(dataset.labels_data):,} of this Spark "
            f"frame's {whole[1]:,} rows, and their scores would not be the frame's. Add a column "
            "of probabilities in Spark, and name it with predictions='COLUMN', with no model and "
            "no extra metrics; or pass frame.toPandas()."
        )
    y, predictions, *values = columns_of(
        whole[0], dataset.targets_name, name, *options, segments=segment_names(config.segments)
    )
    return y, None, predictions, values
