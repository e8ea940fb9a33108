"""A candidate fitted on some of a problem's rows, and its output for others."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from .. import models, tracking
from .._errors import InputError, listing, warn
from ..metrics import Floats, Rows
from ..tables import Description, Profile, find_columns
from ..tracking import fmt
from ._encoder import encoder
from ._estimator import (
    EstimatorRequirements,
    FitConfig,
    TrainingRows,
    fit_candidate,
    is_fitted,
    positive_column,
    requirements_of,
)
from ._fit_params import is_frozen
from ._isolation import no_autologging, one_thread, seeded_globally
from ._problem import Problem
from ._splits import Split

# What estimators raise when the form of their input does not suit them.
_INPUT_ERRORS = (ValueError, TypeError, LookupError, AttributeError)
NO_PROBABILITIES = "It has no predict_proba. Leave calibration on, which adds one."


@dataclass(frozen=True)
class Encoded:
    """Preprocessing fitted on a split's training rows, and its output for each partition."""

    encoder: Any
    rows: list[Floats]


@dataclass(frozen=True)
class FitResult:
    """A candidate fitted on one split.

    A repeat gives ``predictions``. A fold of the final fit, which is not calibrated yet, gives the
    raw ``outputs`` for its held-out rows. A fit that failed in a worker gives only ``error``.
    """

    model: Any = None
    outputs: list[Floats] = field(default_factory=list)
    predictions: dict[fmt.Partition, tracking.Predictions] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    error: str = ""
    warnings: tuple[str, ...] = ()


def _partitions(split: Split) -> list[Rows]:
    return [rows for rows in split if len(rows)]


def encode(problem: Problem, split: Split, config: FitConfig) -> Encoded:
    parts = _partitions(split)
    numbers = problem.description.numbers(problem.features.iloc[np.concatenate(parts)])
    ends = np.cumsum([0, *map(len, parts)])
    train, *others = (numbers.iloc[start:end] for start, end in pairwise(ends))
    fitted = encoder(problem.description, target_encoding=config.target_encoding)
    encoded = fitted.fit_transform(train, problem.labels.mask[split.train].astype(float))
    return Encoded(fitted, [encoded, *map(fitted.transform, others)])


def fit_repeat(
    problem: Problem,
    candidate: Any,
    repeat: int,
    config: FitConfig,
    *,
    keep_model: bool = True,
    encoded: Callable[[], Encoded] | None = None,
) -> FitResult:
    """``encoded`` may be cached, so that the candidates of a repeat share the preprocessing."""
    split = problem.splits[repeat]
    fit = fit_split(problem, candidate, split, config, encoded)
    if fit.outputs[0].ndim == 1:
        raise InputError(NO_PROBABILITIES)
    names: Sequence[fmt.Partition] = ("validation", "test")
    held_out = zip(names, _partitions(split)[1:], fit.outputs, strict=False)
    predictions = {name: problem.predictions(rows, output) for name, rows, output in held_out}
    return FitResult(fit.model if keep_model else None, predictions=predictions, costs=fit.costs)


def fit_split(
    problem: Problem,
    candidate: Any,
    split: Split,
    config: FitConfig,
    encoded: Callable[[], Encoded] | None = None,
) -> FitResult:
    from ..tables.portable._model import standard_config

    requirements = requirements_of(candidate, problem.labels, preprocess=config.preprocess)

    def attempt(requirements: EstimatorRequirements, output: str) -> FitResult:
        with no_autologging, one_thread(), seeded_globally(), standard_config(output):
            fit = _fit(problem, candidate, requirements, split, config, encoded)
        fit.model.transform_output = output
        return fit

    try:
        return attempt(requirements, "default")
    except InputError:
        raise
    except _INPUT_ERRORS as error:
        if requirements.view != "encoded" and config.transform_output != "default":
            return attempt(requirements, config.transform_output)
        if requirements.view == "in place" and (
            requirements.any_columns or _encodes_one_to_one(problem)
        ):
            with suppress(*_INPUT_ERRORS):
                return attempt(replace(requirements, view="encoded"), "default")
        _add_input_note(error, requirements)
        raise


def _encodes_one_to_one(problem: Problem) -> bool:
    """Whether the encoder gives the table's columns one for one."""
    columns = problem.description.columns
    plain = all(column.kind in ("number", "flag") and column.gap_share < 0.5 for column in columns)
    return plain and len(columns) == problem.features.shape[1]


def _fit(
    problem: Problem,
    candidate: Any,
    requirements: EstimatorRequirements,
    split: Split,
    config: FitConfig,
    encoded: Callable[[], Encoded] | None,
) -> FitResult:
    from ..tables.portable._model import TableModel, model_input, raw_output

    view, fitted_encoder = requirements.view, None
    if view == "encoded":
        shared = encoded() if encoded else encode(problem, split, config)
        description = problem.description
        # Copies, as a candidate may scale its input in place.
        rows, fitted_encoder = [part.copy(order="K") for part in shared.rows], shared.encoder
    else:
        description, by_name = _columns_of(problem.as_given, candidate)
        view = view if by_name else "array"
        parts = (problem.features.iloc[part] for part in _partitions(split))
        rows = [model_input(description, view, part) for part in parts]
    every = TrainingRows(None, problem.labels, problem.groups, problem.weights, problem.times)
    training, labels = replace(every.take(split.train), X=rows[0]), problem.labels
    started = time.perf_counter()
    inner = fit_candidate(candidate, requirements, config, training)
    fitted = time.perf_counter()
    if not hasattr(inner, "predict_proba") and not hasattr(inner, "decision_function"):
        raise InputError(
            "It has neither predict_proba nor decision_function. Use a model with one."
        )
    positive = positive_column(
        inner, labels, original_labels=requirements.original_labels or requirements.prefit
    )
    outputs = [raw_output(inner, part, positive) for part in rows[1:]]
    model = TableModel(description.to_json(), view, [[fitted_encoder, inner]], positive)
    per_row = (time.perf_counter() - fitted) / max(1, sum(map(len, outputs)))
    costs = {fmt.FIT_SECONDS: fitted - started, fmt.PREDICT_MS: 1e6 * per_row}
    return FitResult(model, outputs, costs=costs)


def remember_rows(problem: Problem, model: Any) -> Any:
    """Every usable row counts as seen, since what did not train the model helped to choose it."""
    rows = problem.usable_rows
    if model.columns not in problem.remembered:
        seen = np.sort(model.row_keys(problem.features)[rows])
        profile = Profile.of(model.description, problem.features, rows, problem.plan.timing)
        problem.remembered[model.columns] = seen, profile.to_json()
    model.seen, model.profile = problem.remembered[model.columns]
    model.seen_until = None if problem.times is None else float(problem.times[rows].max())
    return model


def resolve_prefit(problem: Problem, name: str, candidate: Any) -> Any:
    """The candidate, or its unfitted copy if it was fitted on a table unlike this one."""
    from sklearn.base import clone

    if is_frozen(candidate) or not is_fitted(candidate):
        return candidate
    try:
        fit_repeat(problem, candidate, 0, FitConfig(calibrate=False))
    except Exception as error:  # the model's own code can raise anything
        cause = str(error).strip().partition("\n")[0][:200]
        warn(
            f"{name} is fitted, but cannot score this table as it is ({cause}), so it is "
            "fitted anew.",
            "candidate",
        )
        return clone(candidate)
    warn(
        f"{name} is already fitted, and is scored as it is: it must not have trained on these "
        "rows. Pass sklearn.base.clone(model) to have it fitted here, or FrozenEstimator(model) "
        "to say that this is meant.",
        "candidate",
    )
    return candidate


def _columns_of(as_given: Description, candidate: Any) -> tuple[Description, bool]:
    """The columns that a fitted candidate knows, in its order, and whether it knows names."""
    first = candidate
    while not is_fitted(first) and (inner := _first_step(first)) is not None:
        first = inner
    names = models.fitted_columns(first) if is_fitted(first) else []
    if not names:
        return as_given, names is not None or hasattr(first, "description")
    by_name = {column.name: column for column in as_given.columns}
    found = find_columns(names, by_name)
    if lacking := [repr(name) for name in names if name not in found]:
        raise InputError(f"It was fitted on {listing(lacking)}, which the table lacks. Add it.")
    return Description(tuple(by_name[found[name]] for name in names)), True


def _first_step(estimator: Any) -> Any:
    steps = getattr(estimator, "steps", None)
    inner = steps[0][1] if steps else getattr(estimator, "estimator", None)
    return inner if hasattr(inner, "get_params") else None


def _add_input_note(error: Exception, requirements: EstimatorRequirements) -> None:
    """Say what the candidate was given. A note keeps the error's type, which a study may catch."""
    if "Parameter" in type(error).__name__:
        return
    notes = {
        "encoded": "It was given an encoded array. For the table itself, pass preprocess=False.",
        "in place": "It points at columns, so it was given them one for one, with their gaps and "
        "with text as categories. For the table untouched, pass preprocess=False.",
    }
    if requirements.view in notes:
        vars(error).setdefault("__notes__", []).append(notes[requirements.view])
