"""Fitting one candidate on training rows: seeded, shuffled and calibrated."""

from __future__ import annotations

import sys
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..metrics import Floats, Labels, Rows, plain
from ._requirements import EstimatorRequirements, is_frozen


def _users_transform_output() -> str:
    sklearn = sys.modules.get("sklearn")
    return "default" if sklearn is None else str(sklearn.get_config()["transform_output"])


@dataclass(frozen=True)
class FitConfig:
    """What is added around a candidate. A candidate that already has a part is left alone."""

    calibrate: bool = True
    preprocess: bool = True
    # The paper fits on the rows in file order, which misleads the folds of a sorted table.
    shuffle: bool = True
    # Used only for a candidate that cannot be fitted without it.
    transform_output: str = field(default_factory=_users_transform_output)

    @property
    def recipe(self) -> tuple[bool, ...]:
        return self.calibrate, self.preprocess, self.shuffle


@dataclass(frozen=True)
class Training:
    """Rows to fit on, with what is known of each."""

    X: Any
    labels: Labels
    groups: Rows | None
    weights: Floats | None
    times: Floats | None

    def take(self, rows: Rows) -> Training:
        return Training(
            None if self.X is None else self.X.take(rows, axis=0),
            replace(self.labels, mask=self.labels.mask[rows]),
            None if self.groups is None else self.groups[rows],
            None if self.weights is None else self.weights[rows],
            None if self.times is None else self.times[rows],
        )


def fit_candidate(
    candidate: Any, needs: EstimatorRequirements, wrapping: FitConfig, rows: Training
) -> Any:
    """A fitted copy."""
    import sklearn
    from sklearn.base import clone
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    if needs.as_it_is:
        return candidate
    if needs.groups and (rows.groups is None or rows.weights is not None):
        raise InputError(
            "Its own folds go by groups. Give compare the groups (--group), and no weights, which "
            "scikit-learn cannot hand down beside them."
        )
    if needs.row_order and rows.times is not None:
        rows = rows.take(rows.times.argsort(kind="stable"))
    elif wrapping.shuffle and not needs.row_order:
        rows = rows.take(np.random.default_rng(0).permutation(len(rows.X)))
    labels, y = rows.labels, rows.labels.mask.astype(int)
    if needs.own_labels:
        y = np.array([labels.negative, labels.positive])[y]
    model, calibrator = _seeded(clone(candidate)), None
    weights = {} if rows.weights is None else {_weight_key(model): rows.weights}
    if wrapping.calibrate and not needs.is_finished:
        folds: Any = 2
        if rows.groups is not None:  # a group in both folds hides a model that memorises it
            folds = list(StratifiedGroupKFold(2).split(rows.X, labels.mask, rows.groups))
        elif needs.row_order:
            folds = StratifiedKFold(2, shuffle=True, random_state=0)
        model = calibrator = CalibratedClassifierCV(model, method="isotonic", cv=folds)
        weights |= {} if rows.weights is None else {"sample_weight": rows.weights}
    if needs.groups:
        with sklearn.config_context(enable_metadata_routing=True):
            _fit_with_groups(model, rows.X, y, rows.groups)
    else:
        with warnings.catch_warnings():  # a pipeline gets its weights under its last step's name
            warnings.filterwarnings("ignore", "Since .* does not appear to accept sample_weight")
            model.fit(rows.X, y, **weights)
    if calibrator is not None:
        calibrator.cv = 2  # the folds' row numbers have no place in a saved model
    return model


def _weight_key(model: Any) -> str:
    """The keyword under which ``fit`` hands weights to the classifier."""
    from sklearn.utils.validation import has_fit_parameter

    if steps := getattr(model, "steps", None):
        return f"{steps[-1][0]}__{_weight_key(steps[-1][1])}"
    if hasattr(model, "refit") and hasattr(model, "estimator"):  # a search
        return _weight_key(model.estimator)
    if not has_fit_parameter(model, "sample_weight"):
        raise InputError(
            f"{type(model).__name__} takes no sample_weight. Leave it or the weights out."
        )
    return "sample_weight"


def positive_column(model: Any, labels: Labels, *, own_labels: bool) -> int:
    """Where the positive class stands in the model's output."""
    classes = [plain(label) for label in getattr(model, "classes_", (0, 1))]
    if own_labels and set(classes) == {labels.positive, labels.negative}:
        return classes.index(labels.positive)
    if classes not in ([0, 1], [-1, 1]):
        raise InputError(
            f"It was fitted on the classes {classes}, but the labels are {labels.negative!r} and "
            f"{labels.positive!r}. Give the labels that it knows."
        )
    return 1


def _seeded(model: Any) -> Any:
    """Left unseeded, a fit would depend on which worker made it."""
    params = model.get_params(deep=True)
    frozen = tuple(f"{key}__" for key, value in params.items() if is_frozen(value))
    unseeded = [
        key
        for key, value in params.items()
        if key.rpartition("__")[2] == "random_state"
        and value is None
        and not key.startswith(frozen)
    ]
    if unseeded:
        model.set_params(**dict.fromkeys(unseeded, 0))
    return model


def _fit_with_groups(model: Any, X: Any, y: Any, groups: Rows | None) -> None:
    try:
        model.fit(X, y, groups=groups)
    except (TypeError, NotImplementedError) as error:
        if "groups" not in str(error) and "routing" not in str(error):
            raise
        raise InputError(
            "Its own folds go by groups, and scikit-learn cannot hand them down through its "
            f"parts ({error}). Give it plain folds, or tune it with softmcc_optuna."
        ) from None
