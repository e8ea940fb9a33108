"""One estimator: what its parameters require, and fitting it seeded, shuffled and calibrated."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import CodeType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError
from ..metrics import Floats, Labels, Rows, plain
from ._encoder import select_measured_columns, selects_measured_columns
from ._fit_params import fit_with, is_frozen, parts_of, stopping_params, stops_early
from ._splits import group_folds

if TYPE_CHECKING:
    from ..tables.portable._model import View

# Parameters that refer to columns, by name or by position.
_COLUMN_PARAMS = (
    {"monotonic_cst", "monotone_constraints", "interaction_cst", "interaction_constraints"}
    | {"categorical_features", "categorical_feature", "cat_features", "enable_categorical"}
    | {"feature_weights", "feature_types"}
)
_ENCODING_LIBRARIES = {"category_encoders", "feature_engine", "skrub"}
_PER_CLASS_PARAMS = {"priors", "class_prior", "class_weights"}


@dataclass(frozen=True)
class EstimatorRequirements:
    """What a candidate was written for, as far as its steps and parameters show."""

    view: View
    prefit: bool  # it is only scored
    calibrated: bool  # its last step calibrates, or is fitted already
    original_labels: bool  # it names the user's labels, so y must not become 0 and 1
    groups: bool
    row_order: bool
    # It accepts categories but refers to no column, so encoded columns would do as well.
    any_columns: bool


def requirements_of(candidate: Any, labels: Labels, *, preprocess: bool) -> EstimatorRequirements:
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.compose import ColumnTransformer
    from sklearn.model_selection import TimeSeriesSplit
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, TargetEncoder

    params = [
        (key.rpartition("__")[2], value) for key, value in candidate.get_params(deep=True).items()
    ]
    parts = [candidate, *(value for _, value in params)]
    frozen, fitted = list(filter(is_frozen, parts)), is_fitted(candidate)
    encoders = (ColumnTransformer, OneHotEncoder, OrdinalEncoder, TargetEncoder)
    encodes = any(
        isinstance(part, encoders) or type(part).__module__.partition(".")[0] in _ENCODING_LIBRARIES
        for part in parts
        if not selects_measured_columns(part)
    )
    view: View = "encoded"
    column_params = {key for key, value in params if key in _COLUMN_PARAMS and _is_set(value)}
    if encodes or frozen or fitted or not preprocess:
        view = "table"
    elif column_params:
        view = "in place"
    last = candidate[-1] if isinstance(candidate, Pipeline) else candidate
    is_fixed = (fitted or is_frozen(last)) and hasattr(last, "predict_proba")
    classes = {labels.positive, labels.negative}
    return EstimatorRequirements(
        view,
        fitted and is_fixed,
        is_fixed or isinstance(last, CalibratedClassifierCV),
        original_labels=any(set(getattr(part, "classes_", ())) == classes for part in frozen)
        or any(_names_a_label(key, value, classes) for key, value in params)
        or any(text in classes for part in parts for text in _string_constants(part)),
        groups=any(key == "cv" and _splits_by_group(value) for key, value in params),
        row_order=any(isinstance(part, TimeSeriesSplit) for part in parts),
        any_columns=column_params == {"enable_categorical"},
    )


def is_fitted(candidate: Any) -> bool:
    from sklearn.base import clone

    def has_classes(estimator: Any) -> bool:
        try:
            return len(estimator.classes_) > 0
        except Exception:  # libraries differ in what an unfitted model raises
            return False

    return is_frozen(candidate) or (has_classes(candidate) and not has_classes(clone(candidate)))


def _splits_by_group(splitter: Any) -> bool:
    return any(kind.__name__ == "GroupsConsumerMixin" for kind in type(splitter).__mro__)


def _is_set(value: Any) -> bool:
    if isinstance(value, str):
        return value not in ("from_dtype", "warn", "pairwise", "no_interactions", "")
    return value is not None and value is not False


def _names_a_label(key: str, value: Any, classes: set[Any]) -> bool:
    if key in ("pos_label", "constant"):
        return isinstance(value, (str, int, float)) and value in classes
    if key in _PER_CLASS_PARAMS and value is not None and not isinstance(value, Mapping):
        return True
    if hasattr(value, "_score_func"):  # a scorer
        return _names_a_label("", value._kwargs, classes)
    if isinstance(value, Mapping):  # a weight for each class, or a grid that holds such
        if value and set(value) <= classes:
            return True
        return any(_names_a_label(str(k).rpartition("__")[2], v, classes) for k, v in value.items())
    is_list = isinstance(value, (list, tuple))
    return is_list and any(_names_a_label(key, item, classes) for item in value)


def _string_constants(part: Any) -> Iterator[str]:
    """The strings in a user-defined estimator's methods, which may compare y with a label."""
    path = getattr(sys.modules.get(type(part).__module__), "__file__", None) or ""
    if hasattr(part, "fit") and "-packages" not in path:
        for member in vars(type(part)).values():
            if isinstance(code := getattr(member, "__code__", None), CodeType):
                yield from (const for const in code.co_consts if isinstance(const, str))


def _users_transform_output() -> str:
    sklearn = sys.modules.get("sklearn")
    return "default" if sklearn is None else str(sklearn.get_config()["transform_output"])


@dataclass(frozen=True)
class FitConfig:
    """The steps added around a candidate, each only if the candidate lacks it."""

    calibrate: bool = True
    preprocess: bool = True
    # The paper fits on the rows in file order, which misleads the folds of a sorted table.
    shuffle: bool = True
    # Used only for a candidate that cannot be fitted without it.
    transform_output: str = field(default_factory=_users_transform_output)
    protocol: str = "paper"
    # Columns with many levels are also encoded by each level's share of positives.
    target_encoding: bool = False

    @property
    def hashed(self) -> tuple[object, ...]:
        """The options that go into the stored hashes of a fit. Defaults keep the released ones."""
        later = self.protocol, self.target_encoding
        added = () if later == ("paper", False) else later
        return self.calibrate, self.preprocess, self.shuffle, *added


@dataclass(frozen=True)
class TrainingRows:
    X: Any
    labels: Labels
    groups: Rows | None
    weights: Floats | None
    times: Floats | None

    def take(self, rows: Rows) -> TrainingRows:
        return TrainingRows(
            None if self.X is None else self.X.take(rows, axis=0),
            replace(self.labels, mask=self.labels.mask[rows]),
            None if self.groups is None else self.groups[rows],
            None if self.weights is None else self.weights[rows],
            None if self.times is None else self.times[rows],
        )


def fit_candidate(
    candidate: Any, requirements: EstimatorRequirements, config: FitConfig, rows: TrainingRows
) -> Any:
    """A fitted clone of the candidate, or the candidate itself if it is prefit."""
    from sklearn.base import clone
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    if requirements.prefit:
        return candidate
    if requirements.groups and rows.groups is None:
        raise InputError("Its own folds go by groups. Give compare the groups (--group).")
    if requirements.row_order and rows.times is not None:
        rows = rows.take(rows.times.argsort(kind="stable"))
    elif config.shuffle and not requirements.row_order:
        rows = rows.take(np.random.default_rng(0).permutation(len(rows.X)))
    labels, y = rows.labels, rows.labels.mask.astype(int)
    if requirements.original_labels:
        y = np.array([labels.negative, labels.positive])[y]
    model, calibrator, more = _completed(clone(candidate)), None, {}
    select_measured_columns(model, rows.X)
    if stops_early(model):
        units = np.arange(len(y)) if rows.groups is None else pd.factorize(rows.groups)[0]
        kept, aside, _ = group_folds(labels.mask, units, 0)[0]
        to_stop_on, rows = rows.take(aside), rows.take(kept)
        more = stopping_params(model, to_stop_on.X, y[aside], to_stop_on.weights)
        labels, y = rows.labels, y[kept]
    if config.calibrate and not requirements.calibrated:
        folds: Any = 2
        if rows.groups is not None:  # a group in both folds hides a model that memorises it
            folds = list(StratifiedGroupKFold(2).split(rows.X, labels.mask, rows.groups))
        elif requirements.row_order:
            folds = StratifiedKFold(2, shuffle=True, random_state=0)
        model = calibrator = CalibratedClassifierCV(model, method="isotonic", cv=folds)
    fit_with(model, rows.X, y, rows.weights, rows.groups if requirements.groups else None, **more)
    if calibrator is not None:
        calibrator.cv = 2  # the folds' row numbers have no place in a saved model
    return model


def positive_column(model: Any, labels: Labels, *, original_labels: bool) -> int:
    """Where the positive class stands in the model's output."""
    classes = [plain(label) for label in getattr(model, "classes_", (0, 1))]
    if original_labels and set(classes) == {labels.positive, labels.negative}:
        return classes.index(labels.positive)
    if classes not in ([0, 1], [-1, 1]):
        raise InputError(
            f"It was fitted on the classes {classes}, but the labels are {labels.negative!r} and "
            f"{labels.positive!r}. Give the labels that it knows."
        )
    return 1


def _completed(model: Any) -> Any:
    """With its seeds set, since a fit would otherwise depend on which worker made it."""
    from sklearn.ensemble import StackingClassifier
    from sklearn.linear_model import LogisticRegression

    for part in parts_of(model):
        params = part.get_params(deep=False)
        if params.get("random_state", 0) is None:
            part.set_params(random_state=0)
        if isinstance(part, StackingClassifier) and part.final_estimator is None:
            # This is its default, but until it is set a calibrator finds no predict_proba.
            part.set_params(final_estimator=LogisticRegression())
        for value in params.values():
            is_unseeded = hasattr(value, "split") and getattr(value, "random_state", 0) is None
            if is_unseeded and getattr(value, "shuffle", True):
                value.random_state = 0
    return model
