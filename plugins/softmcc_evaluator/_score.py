"""The probabilities of one evaluation, and the record of how the run's model gives them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from softmcc_mlflow import models, tracking
from softmcc_mlflow._errors import InputError, listing, warn
from softmcc_mlflow.tracking import InferenceSpec, Predictions

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


@dataclass(frozen=True)
class Scored:
    """``model`` is the stored model that is known to give these predictions, if there is one."""

    rows: Predictions
    spec: InferenceSpec | None
    model: str | None


@dataclass(frozen=True)
class Request:
    """``blank`` has all but the probabilities. ``linked`` is the model that the call names."""

    client: MlflowClient
    run: Run
    blank: Predictions
    features: Any
    column: str | None
    options: models.ScoringOptions
    linked: str | None
    is_test: bool

    def score_column(self, values: Any, name: str) -> Scored:
        """Probabilities are taken at the user's word, as by ``log_predictions``."""
        options = replace(self.options, aside=(), may_invert=False)
        features = self.features if options.output_kind else None
        request = replace(self, features=features, column=None, options=options)
        return request.score(lambda _: values, f"The column {name!r}")

    def score(self, model: Any, subject: str = "The model") -> Scored:
        labels = self.blank.positive, self.blank.negative
        spec = InferenceSpec(output_column=self.column)
        predictor = models.Predictor.of(model, *labels, spec, _as_config, subject)
        stored = InferenceSpec.of_run(self.run.data.tags) if self.is_test else None
        if stored is not None and stored.adapter == predictor.adapter.name:
            # The test rows must not shape the model, so its validation's reading is kept.
            p = replace(predictor, spec=stored).predict_proba(self.features)
            return Scored(self.blank.with_probabilities(p), None, self.linked)
        is_function = predictor.adapter.name == "function"
        scoring = models.score_model(predictor, self.features, self.blank.sample, self.options)
        for words in scoring.warnings:
            warn(f"{subject} {words}", "candidate")
        rows, spec = self.blank.with_probabilities(scoring.p), scoring.predictor.spec
        if self.is_test and spec.calibration is not None:
            raise InputError(
                "These scores need a calibration, which must not be fitted on test rows. Evaluate "
                "both partitions by the model's URI."
            )
        is_column = not self.options.may_invert
        if self.is_test or (is_column and self.options.output_kind is None):
            return Scored(rows, None, self.linked)
        return self._with_its_model(rows, spec) if is_function else Scored(rows, spec, self.linked)

    def _with_its_model(self, rows: Predictions, spec: InferenceSpec) -> Scored:
        """A function cannot be promoted, but a logged model that gives its answers can."""
        with tracking.connect("read the run's models", probe=False):
            logged = (
                [self.linked] if self.linked else models.models_logged_in(self.client, self.run)
            )
            uris = {name: models.uri_of(self.client, name) for name in reversed(logged)}
        reading = InferenceSpec(
            None, spec.output_kind, self.column, spec.inverted, spec.calibration
        )
        others = []
        for name, uri in uris.items():
            with suppress(models.LoadError):
                predictor = models.Predictor.of(
                    models.load(uri), rows.positive, rows.negative, reading
                )
                others.append(name)
                with suppress(Exception):  # the function may prepare the rows in a way of its own
                    features = models.first_rows(self.features, None)
                    found = models.reproduce(predictor, features, rows.sample.p, self.options.aside)
                    if found is not None:
                        return Scored(rows, found.spec, name)
        if others:
            warn(
                f"The run's model {listing(others)} does not give the probabilities that were "
                "scored, so this run cannot be promoted. Evaluate the model by its URI; to ship a "
                "function, first log it with mlflow.pyfunc.log_model.",
                "candidate",
            )
        obstacle: Any = "other_answers" if others else "unverified"
        return Scored(rows, replace(spec, obstacle=obstacle), self.linked)


def _as_config(option: str, value: str) -> str:
    if option == "predictions":
        return f"predictions={value!r}"
    setting = "allow_hard_predictions=True" if value == "label" else f"{option}={value!r}"
    return f"{setting} in evaluator_config"
