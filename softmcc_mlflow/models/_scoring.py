"""The first scoring of a model, which establishes the spec that is then stored and shipped."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from ..metrics import Floats, Sample, effective_size, score_sample
from ..tables import find_columns
from ..tracking import ScoreCalibration
from ._answers import SCORES, Output, output_kind_text, parse_output_kind
from ._calibration import fit_calibration
from ._inspect import is_described
from ._predictor import Predictor, has_names
from .flavors import Function, Sklearn

_PROBE_ROWS = 200
# float32 sums differ in their last digits from one batch size or processor to another.
_TOLERANCE = 1e-4
# An AUROC below this, by more than chance allows once in a thousand, is far below chance.
_LOW_AUROC, _SURE_Z = 0.4, 3.09


@dataclass(frozen=True)
class ScoringOptions:
    """What the user says about a model.

    ``output_kind`` and ``params`` are for this model. The ``shared_`` ones were given for all, so
    they apply only where they fit. ``aside`` are columns with another use, such as weights.
    """

    output_kind: str | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    shared_kind: str | None = None
    shared_params: Mapping[str, Any] = field(default_factory=dict)
    aside: Collection[str] = ()
    # Score a classifier without predict_proba on its labels, and not on its margins.
    allow_hard: bool = False
    # False for a column of predictions, which the user gave as the positive class's.
    may_invert: bool = True


@dataclass(frozen=True)
class Scoring:
    """Each of the ``warnings`` continues a sentence whose subject is the model."""

    predictor: Predictor
    p: Floats
    warnings: list[str]


def check_params(params: Any) -> dict[str, Any]:
    """They are stored with the run, so they must survive as JSON."""
    with suppress(AttributeError, TypeError, ValueError):
        if params is None or isinstance(params, Mapping):
            return dict(json.loads(json.dumps(dict(params or {}), default=lambda v: v.tolist())))
    raise InputError(f"params must map names to numbers, text or lists of those, not {params!r}.")


def with_params(predictor: Predictor, options: ScoringOptions) -> Predictor:
    """MLflow ignores a param that the signature lacks, so that is refused here."""
    metadata = getattr(predictor.model, "metadata", None)
    schema = None if metadata is None else metadata.get_params_schema()
    types = {spec.name: spec.dtype for spec in (schema.params if schema else ())}
    if lacking := [name for name in options.params if name not in types]:
        raise InputError(
            f"The model's signature has no param {listing(map(repr, lacking))}"
            + (f", only {listing(map(repr, types))}." if types else ". Log it with one that does.")
        )
    given = {**options.shared_params, **options.params}
    params = {name: value for name, value in given.items() if name in types}
    for name, value in params.items():  # the command line cannot tell the text "1" from a number
        if getattr(types[name], "name", "") == "string" and isinstance(value, (int, float)):
            params[name] = str(value)
    return predictor.with_spec(params=params)


def score_model(
    predictor: Predictor, features: Any, rows: Sample, options: ScoringOptions
) -> Scoring:
    """``rows`` hold the labels, weights and groups. Their probabilities are not read."""
    adapter = predictor.adapter
    kind, inverted = (
        parse_output_kind(options.output_kind) if options.output_kind else (None, False)
    )
    shared = options.shared_kind or ("label" if options.allow_hard else None)
    hard = (
        ("label", "margin") if options.allow_hard and isinstance(adapter, Sklearn) else ("label",)
    )
    if kind is None and shared == "label" and adapter.output_kind() in hard:
        kind = "label"
    predictor = with_params(predictor, options).with_spec(adapter=adapter.name, output_kind=kind)
    probe = first_rows(features)
    predictor, output = _first_run(predictor, features, options.aside)
    if kind is None:
        kind, inverted = _choose_kind(predictor, output, shared)
    elif adapter.output_kind() == "probability" and kind in ("logit", "log_probability"):
        raise InputError(f"The model gives probabilities, so its output_kind cannot be {kind!r}.")
    predictor = predictor.with_spec(output_kind=kind, output_column=output.column)
    warnings = []

    def read(inverted: bool) -> tuple[Predictor, Floats]:
        reading = predictor.with_spec(inverted=inverted)
        if kind in SCORES:
            curve = fit_calibration(reading.reader.scores(output, inverted), rows)
            reading = reading.with_spec(calibration=curve)
        return reading, reading.reader.probabilities(output, reading.spec)

    scored, p = read(inverted)
    if (auroc := _far_below_chance(replace(rows, p=p))) is not None:
        reader = predictor.reader
        # Labels encoded in sorted order, as by LabelEncoder, then make class 1 the negative one.
        is_explained = not output.is_named and reader.positive_sorts_first and kind != "anomaly"
        if is_explained and options.may_invert and options.output_kind is None and not inverted:
            scored, p = read(True)
            warnings.append(
                f"has an AUROC of {auroc:.2f} if its output is for {reader.positive!r}, so it is "
                f"read as being for {reader.negative!r}, as when labels are encoded in sorted "
                f"order. If that is wrong, pass {reader.syntax('output_kind', kind)}."
            )
        else:
            other = reader.syntax("output_kind", output_kind_text(kind, not inverted))
            warnings.append(
                f"has an AUROC of {auroc:.2f}, far below chance. Most likely its labels were "
                f"encoded the other way round, and its output is for {reader.negative!r}. If so, "
                f"pass {other}."
            )
    if not isinstance(adapter, Function) and not is_described(adapter.raw):
        scored = _probed(scored, features, probe, p, warnings)
    return Scoring(scored, p, warnings)


def reproduce(
    predictor: Predictor, features: Any, p: Floats, aside: Collection[str] = ()
) -> Predictor | None:
    """The predictor under a spec with which it gives these probabilities, if there is one.

    That is its own spec, a plain reading of its output, or a logistic function of its scores.
    """
    probe = first_rows(features)
    predictor = predictor.with_spec(adapter=predictor.adapter.name, obstacle=None)
    predictor, output = _first_run(predictor, features, aside)
    for reading in _readings(predictor.with_spec(output_column=output.column), output, p):
        with suppress(InputError):
            if are_close(reading.reader.probabilities(output, reading.spec), p):
                is_ours = is_described(predictor.adapter.raw)
                return reading if is_ours else _probed(reading, features, probe, p, [])
    return None


def answers_vary(predictor: Predictor, features: Any) -> bool:
    """Whether two calls on the same rows differ, as with dropout left on."""
    first, second = (predictor.predict_proba(first_rows(features, None)) for _ in range(2))
    return not are_close(first, second)


def are_close(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and bool(np.abs(first - second).max() <= _TOLERANCE)


def first_rows(features: Any, rows: int | None = _PROBE_ROWS) -> Any:
    """A copy, since a model may edit its input. With None, of all rows."""
    if features is None:
        return None
    features = features.tocsr() if hasattr(features, "tocsr") else features
    head = features.iloc[:rows] if isinstance(features, pd.DataFrame) else features[:rows]
    return head.copy() if hasattr(head, "copy") else head


def _first_run(
    predictor: Predictor, features: Any, aside: Collection[str]
) -> tuple[Predictor, Output]:
    """Runs the model, and records which columns it was given and which of them were text."""
    adapter = predictor.adapter
    if not isinstance(features, pd.DataFrame) or is_described(adapter.raw):
        return predictor, predictor.output(features)
    if predictor.spec.columns:
        return predictor, predictor.output(features)

    def run(rows: pd.DataFrame, stored: list[Any] | None) -> tuple[Predictor, Output]:
        if not has_names(features) or not all(type(name) in (str, int) for name in rows.columns):
            return predictor, predictor.output(rows)
        texts = [name for name, column in rows.items() if _is_text(column)]
        return predictor.with_spec(columns=stored, text_columns=texts), predictor.output(rows)

    if named := adapter.columns():
        found = list(find_columns(named, features.columns).values())
        rows = features[found] if len(found) == len(named) else features
        is_stored = len(found) == len(named) and (found != named or adapter.ignores_names)
        return run(rows, found if is_stored else None)
    without = features.drop(columns=list(aside), errors="ignore")
    width = adapter.width()
    if without.shape != features.shape and width != features.shape[1]:
        if width is None and not adapter.takes_arrays:
            with suppress(Exception):  # the model's code can raise anything
                return run(features, list(features.columns))
        features = without
    return run(features, list(features.columns))


def _is_text(column: pd.Series) -> bool:
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    return bool(pd.api.types.infer_dtype(values) == "string")


def _choose_kind(predictor: Predictor, output: Output, shared: str | None) -> tuple[str, bool]:
    """The source decides, then the values, and the kind given for all settles what they do not."""
    reader, declared = predictor.reader, predictor.adapter.output_kind()
    kind, inverted = parse_output_kind(shared) if shared else (None, False)
    found = declared or reader.evident_kind(output)
    # One unnamed column within [0, 1], or of integers, may as well be a score or be inverted.
    is_open = declared is None and output.values.ndim == 1 and found in ("probability", "label")
    fills_a_gap = found is None and kind != "label"
    if kind is not None and (fills_a_gap or (is_open and kind in (*SCORES, found))):
        return kind, inverted
    if found is None:
        raise reader.unclear(output)
    if found == "label":
        raise reader.hard_labels()
    return found, False


def _far_below_chance(rows: Sample) -> float | None:
    """The AUROC, if it is low and a model without any skill would hardly ever get it."""
    # This settles it in one pass for a model that is the right way round.
    above = rows.p > rows.p.mean()
    if above[rows.y].mean() > above[~rows.y].mean():
        return None
    auroc = score_sample(rows, "exact")["auroc"]
    positives, negatives = (effective_size(side, rows.w, rows.groups) for side in (rows.y, ~rows.y))
    error = math.sqrt((positives + negatives + 1) / (12 * positives * negatives))
    return auroc if auroc < min(_LOW_AUROC, 0.5 - _SURE_Z * error) else None


def _readings(predictor: Predictor, output: Output, p: Floats) -> Iterator[Predictor]:
    if predictor.spec.output_kind is not None:
        yield predictor
    for kind in ("probability", "log_probability", "logit", "confidence"):
        for inverted in (False, True):
            yield predictor.with_spec(output_kind=kind, inverted=inverted, calibration=None)
    inner = (p > _TOLERANCE) & (p < 1 - _TOLERANCE)
    with suppress(InputError):
        scores = predictor.reader.scores(output, False)
        if len(scores) == len(p) and len(np.unique(scores[inner])) > 2:
            slope, intercept = np.polyfit(scores[inner], np.log(p[inner] / (1 - p[inner])), 1)
            kind = "anomaly" if predictor.adapter.output_kind() == "anomaly" else "margin"
            curve = ScoreCalibration(abs(float(slope)), float(intercept))
            yield predictor.with_spec(output_kind=kind, inverted=bool(slope < 0), calibration=curve)


def _probed(
    predictor: Predictor, features: Any, probe: Any, p: Floats, warnings: list[str]
) -> Predictor:
    """Asks again on a few rows, to learn what the answers depend on besides the rows' values."""
    try:
        answers = predictor.predict_proba(first_rows(probe))
    except Exception:  # a traced network may take batches of one size only
        probe, answers = features, p
    if not are_close(predictor.predict_proba(first_rows(probe, None)), answers):
        warnings.append(
            "gives other answers for the same rows on each call, as a network does with dropout "
            "left on, and cannot be promoted. Log it again in evaluation mode (net.eval())."
        )
        return predictor.with_spec(obstacle="random")
    if not are_close(answers, p[: len(answers)]):
        warnings.append(
            "answers differently for a row depending on the other rows of its batch, as batch "
            "normalisation does in training mode. In other batches it may do worse than it "
            "scored here."
        )
    if not has_names(probe):
        return predictor

    def changes(rows: pd.DataFrame, **spec: Any) -> bool:
        try:
            return not are_close(predictor.with_spec(**spec).predict_proba(rows), answers)
        except Exception:  # the model's code can raise anything
            return True

    adapter, columns = predictor.adapter, predictor.spec.columns
    if columns and adapter.columns() is None:
        rotated = [*columns[1:], columns[0]]
        is_ordered = adapter.width() is not None or changes(probe.copy(), columns=rotated)
        predictor = predictor.with_spec(ordered=is_ordered)
    elif columns and adapter.ignores_names:
        predictor = predictor.with_spec(ordered=True)
    categories, coded = adapter.category_columns(), []
    for name in find_columns(predictor.columns or (), probe.columns).values():
        if isinstance(probe[name].dtype, pd.CategoricalDtype) and name not in categories:
            plain, shifted = probe.copy(), probe.copy()
            plain[name] = probe[name].astype(object).infer_objects()
            shifted[name] = probe[name].cat.reorder_categories(
                np.roll(probe[name].cat.categories, 1)
            )
            if changes(plain):
                categories.append(name)
                coded += [name] if changes(shifted) else []
    return predictor.with_spec(category_columns=categories, coded_columns=coded)
