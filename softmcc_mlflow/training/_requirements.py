"""What a candidate was written for, as far as its parts and parameters show."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import CodeType
from typing import TYPE_CHECKING, Any

from ..metrics import Labels

if TYPE_CHECKING:
    from ..tables.portable._model import View

# Parameters that point at columns, by name or by position.
_OF_COLUMNS = {
    "monotonic_cst",
    "monotone_constraints",
    "interaction_cst",
    "interaction_constraints",
}
_OF_COLUMNS |= {"categorical_features", "categorical_feature", "cat_features", "enable_categorical"}
_OF_COLUMNS |= {"feature_weights", "feature_types"}
_ENCODING_LIBRARIES = {"category_encoders", "feature_engine", "skrub"}
_IN_CLASS_ORDER = {"priors", "class_prior", "class_weights"}


@dataclass(frozen=True)
class EstimatorRequirements:
    view: View
    # It is fitted already, and is only scored.
    as_it_is: bool
    # Its last step is fitted already, or calibrates.
    is_finished: bool
    own_labels: bool
    groups: bool
    row_order: bool
    # It can take categories, but points at no column.
    any_columns: bool


def requirements_of(candidate: Any, labels: Labels, *, preprocess: bool) -> EstimatorRequirements:
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.compose import ColumnTransformer
    from sklearn.model_selection import TimeSeriesSplit
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, TargetEncoder

    params = [
        (key.rpartition("__")[2], own) for key, own in candidate.get_params(deep=True).items()
    ]
    parts = [candidate, *(value for _, value in params)]
    frozen, as_it_is = list(filter(is_frozen, parts)), is_fitted(candidate)
    encoders = (ColumnTransformer, OneHotEncoder, OrdinalEncoder, TargetEncoder)
    encodes = any(
        isinstance(part, encoders) or type(part).__module__.partition(".")[0] in _ENCODING_LIBRARIES
        for part in parts
    )
    view: View = "encoded"
    pointing = {key for key, value in params if key in _OF_COLUMNS and _is_set(value)}
    if encodes or frozen or as_it_is or not preprocess:
        view = "table"
    elif pointing:
        view = "in place"
    last = candidate[-1] if isinstance(candidate, Pipeline) else candidate
    is_fixed = (as_it_is or is_frozen(last)) and hasattr(last, "predict_proba")
    classes = {labels.positive, labels.negative}
    return EstimatorRequirements(
        view,
        as_it_is and is_fixed,
        is_fixed or isinstance(last, CalibratedClassifierCV),
        own_labels=any(set(getattr(own, "classes_", ())) == classes for own in frozen)
        or any(_names_a_label(key, value, classes) for key, value in params)
        or any(text in classes for part in parts for text in _texts_in_its_code(part)),
        groups=any(key == "cv" and _goes_by_groups(value) for key, value in params),
        row_order=any(isinstance(part, TimeSeriesSplit) for part in parts),
        any_columns=pointing == {"enable_categorical"},
    )


def is_frozen(part: Any) -> bool:
    """FrozenEstimator, and whatever else is its own clone."""
    is_estimator = hasattr(part, "__sklearn_clone__") and not isinstance(part, type)
    if not is_estimator:
        return False
    from sklearn.base import BaseEstimator

    overrides = type(part).__sklearn_clone__ is not BaseEstimator.__sklearn_clone__
    return overrides and part.__sklearn_clone__() is part


def is_fitted(candidate: Any) -> bool:
    from sklearn.base import clone

    def has_classes(estimator: Any) -> bool:
        try:
            return len(estimator.classes_) > 0
        except Exception:  # libraries differ in what an unfitted model raises
            return False

    return is_frozen(candidate) or (has_classes(candidate) and not has_classes(clone(candidate)))


def _goes_by_groups(splitter: Any) -> bool:
    return any(kind.__name__ == "GroupsConsumerMixin" for kind in type(splitter).__mro__)


def _is_set(value: Any) -> bool:
    if isinstance(value, str):
        return value not in ("from_dtype", "warn", "pairwise", "no_interactions", "")
    return value is not None and value is not False


def _names_a_label(key: str, value: Any, classes: set[Any]) -> bool:
    if key in ("pos_label", "constant"):
        return isinstance(value, (str, int, float)) and value in classes
    if key in _IN_CLASS_ORDER and value is not None and not isinstance(value, Mapping):
        return True
    if hasattr(value, "_score_func"):  # a scorer
        return _names_a_label("", value._kwargs, classes)
    if isinstance(value, Mapping):  # a weight for each class, or a grid that holds such
        if value and set(value) <= classes:
            return True
        return any(_names_a_label(str(k).rpartition("__")[2], v, classes) for k, v in value.items())
    is_list = isinstance(value, (list, tuple))
    return is_list and any(_names_a_label(key, own, classes) for own in value)


def _texts_in_its_code(part: Any) -> Iterator[str]:
    """Of a class of the user's own, which may compare y with one of their labels."""
    path = getattr(sys.modules.get(type(part).__module__), "__file__", None) or ""
    if hasattr(part, "fit") and "-packages" not in path:
        for member in vars(type(part)).values():
            if isinstance(code := getattr(member, "__code__", None), CodeType):
                yield from (own for own in code.co_consts if isinstance(own, str))
