"""A candidate fitted on some of a problem's rows, and its output for others."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import models, tracking
from .._errors import InputError, listing, warn
from ..metrics import Floats, Rows
from ..tables import Description, find_columns
from ..tracking import fmt
from ._encoder import encoder
from ._isolation import no_autologging, one_thread
from ._problem import Problem
from ._requirements import EstimatorRequirements, is_fitted, is_frozen, requirements_of
from ._splits import Split
from ._wrapping import FitConfig, Training, fit_candidate, positive_column

_OF_THE_INPUT = (ValueError, TypeError, LookupError, AttributeError)


@dataclass(frozen=True)
class Encoded:
    """Preprocessing fitted on a split's training rows, and its output for each partition."""

    encoder: Any
    rows: list[Floats]


@dataclass(frozen=True)
class Fit:
    """``outputs`` are for the split's validation and test rows, as far as it has any."""

    model: Any
    outputs: list[Floats]
    fit_seconds: float
    predict_seconds: float


@dataclass(frozen=True)
class Fitted:
    """A candidate's predictions on one repeat, what they cost, and its model if that is kept."""

    predictions: dict[fmt.Partition, tracking.Predictions]
    costs: dict[str, float]
    model: Any = None


def _partitions(split: Split) -> list[Rows]:
    return [rows for rows in split if len(rows)]


def encode(problem: Problem, split: Split) -> Encoded:
    numbers = problem.description.numbers
    train, *others = (numbers(problem.features.iloc[rows]) for rows in _partitions(split))
    fitted = encoder(problem.description)
    return Encoded(fitted, [fitted.fit_transform(train), *map(fitted.transform, others)])


def fit_repeat(
    problem: Problem,
    candidate: Any,
    repeat: int,
    wrapping: FitConfig,
    *,
    keep_model: bool,
    encoded: Callable[[], Encoded] | None = None,
) -> Fitted:
    """``encoded`` may remember its result, which all candidates of a repeat can share."""
    split = problem.splits[repeat]
    fit = fit_split(problem, candidate, split, wrapping, encoded)
    if fit.outputs[0].ndim == 1:
        raise InputError("It has no predict_proba. Leave calibration on, which adds one.")
    names: Sequence[fmt.Partition] = ("validation", "test")
    held_out = zip(names, _partitions(split)[1:], fit.outputs, strict=False)
    predicted = sum(map(len, fit.outputs))
    return Fitted(
        {name: problem.predictions(rows, output) for name, rows, output in held_out},
        {fmt.FIT_SECONDS: fit.fit_seconds, fmt.PREDICT_MS: 1e6 * fit.predict_seconds / predicted},
        fit.model if keep_model else None,
    )


def fit_split(
    problem: Problem,
    candidate: Any,
    split: Split,
    wrapping: FitConfig,
    encoded: Callable[[], Encoded] | None = None,
) -> Fit:
    from ..tables.portable._model import standard_config

    needs = requirements_of(candidate, problem.labels, preprocess=wrapping.preprocess)

    def attempt(needs: EstimatorRequirements, output: str) -> Fit:
        with no_autologging, one_thread(), standard_config(output):
            fit = _fit(problem, candidate, needs, split, wrapping, encoded)
        fit.model.transform_output = output
        return fit

    try:
        return attempt(needs, "default")
    except _OF_THE_INPUT as error:
        if needs.view != "encoded" and wrapping.transform_output != "default":
            return attempt(needs, wrapping.transform_output)
        if needs.view == "in place" and (needs.any_columns or _keep_their_places(problem)):
            with suppress(*_OF_THE_INPUT):
                return attempt(replace(needs, view="encoded"), "default")
        _note_the_input(error, needs)
        raise


def _keep_their_places(problem: Problem) -> bool:
    """Whether the encoder gives the table's columns one for one."""
    columns = problem.description.columns
    plain = all(own.kind in ("number", "flag") and own.gap_share < 0.5 for own in columns)
    return plain and len(columns) == problem.features.shape[1]


def _fit(
    problem: Problem,
    candidate: Any,
    needs: EstimatorRequirements,
    split: Split,
    wrapping: FitConfig,
    encoded: Callable[[], Encoded] | None,
) -> Fit:
    from ..tables.portable._model import TableModel, model_input, own_output

    view, fitted_encoder = needs.view, None
    if view == "encoded":
        shared, description = encoded() if encoded else encode(problem, split), problem.description
        # Copies, as a candidate may scale its input in place.
        rows, fitted_encoder = [own.copy(order="K") for own in shared.rows], shared.encoder
    else:
        description, by_name = _columns_of(problem.as_given, candidate)
        view = view if by_name else "array"
        parts = (problem.features.iloc[own] for own in _partitions(split))
        rows = [model_input(description, view, part) for part in parts]
    times = None if problem.clock is None else problem.clock.values
    every = Training(None, problem.labels, problem.groups, problem.weights, times)
    training, labels = replace(every.take(split.train), X=rows[0]), problem.labels
    started = time.perf_counter()
    inner = fit_candidate(candidate, needs, wrapping, training)
    fitted = time.perf_counter()
    if not hasattr(inner, "predict_proba") and not hasattr(inner, "decision_function"):
        raise InputError(
            "It has neither predict_proba nor decision_function. Use a model with one."
        )
    positive = positive_column(inner, labels, own_labels=needs.own_labels or needs.as_it_is)
    outputs = [own_output(inner, own, positive) for own in rows[1:]]
    model = TableModel(description.to_json(), view, [[fitted_encoder, inner]], positive)
    return Fit(model, outputs, fitted - started, time.perf_counter() - fitted)


def remember_rows(problem: Problem, model: Any) -> Any:
    """All of the table counts as seen, since what did not train the model helped to choose it."""
    model.seen = np.sort(model.row_keys(problem.features))
    model.seen_until = None if problem.clock is None else float(problem.clock.values.max())
    return model


def resolve_prefit(problem: Problem, name: str, candidate: Any) -> Any:
    """The candidate, or its unfitted copy if it was fitted on a table unlike this one."""
    from sklearn.base import clone

    if is_frozen(candidate) or not is_fitted(candidate):
        return candidate
    try:
        fit_repeat(problem, candidate, 0, FitConfig(calibrate=False), keep_model=False)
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
    while not is_fitted(first) and (inner := _first_part(first)) is not None:
        first = inner
    names = models.fitted_columns(first) if is_fitted(first) else []
    if not names:
        return as_given, names is not None or hasattr(first, "description")
    by_name = {column.name: column for column in as_given.columns}
    found = find_columns(names, by_name)
    if lacking := [repr(name) for name in names if name not in found]:
        raise InputError(f"It was fitted on {listing(lacking)}, which the table lacks. Add it.")
    return Description(tuple(by_name[found[name]] for name in names)), True


def _first_part(estimator: Any) -> Any:
    steps = getattr(estimator, "steps", None)
    inner = steps[0][1] if steps else getattr(estimator, "estimator", None)
    return inner if hasattr(inner, "get_params") else None


def _note_the_input(error: Exception, needs: EstimatorRequirements) -> None:
    """The error keeps its type, which an Optuna study may be catching."""
    if isinstance(error, InputError) or "Parameter" in type(error).__name__:
        return
    notes = {
        "encoded": "It was given an encoded array. For the table itself, pass preprocess=False.",
        "in place": "It points at columns, so it was given them one for one, with their gaps and "
        "with text as categories. For the table untouched, pass preprocess=False.",
    }
    if needs.view in notes:
        vars(error).setdefault("__notes__", []).append(notes[needs.view])
