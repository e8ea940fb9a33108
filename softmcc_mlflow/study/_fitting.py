"""Fitting one candidate on training rows: seeded, shuffled and calibrated."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import InputError
from ..metrics import Labels, Rows, plain
from ._needs import Needs, is_frozen


def _users_transform_output() -> str:
    sklearn = sys.modules.get("sklearn")
    return "default" if sklearn is None else str(sklearn.get_config()["transform_output"])


@dataclass(frozen=True)
class Wrapping:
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


def fit_candidate(
    candidate: Any, needs: Needs, wrapping: Wrapping, X: Any, labels: Labels, groups: Rows | None
) -> Any:
    """A fitted copy. ``labels`` and ``groups`` are those of the rows of ``X``."""
    import sklearn
    from sklearn.base import clone
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    if needs.as_it_is:
        return candidate
    if needs.groups and groups is None:
        raise InputError("Its own folds go by groups. Give compare the groups (--group).")
    mask = labels.mask
    if wrapping.shuffle and not needs.row_order:
        order = np.random.default_rng(0).permutation(len(mask))
        X, mask = X.take(order, axis=0), mask[order]
        groups = None if groups is None else groups[order]
    y = mask.astype(int)
    if needs.own_labels:
        y = np.array([labels.negative, labels.positive])[y]
    model, calibrator = _seeded(clone(candidate)), None
    if wrapping.calibrate and not needs.is_finished:
        folds: Any = 2
        if groups is not None:  # a group in both folds makes a model that memorises it look sound
            folds = list(StratifiedGroupKFold(2).split(X, mask, groups))
        elif needs.row_order:
            folds = StratifiedKFold(2, shuffle=True, random_state=0)
        model = calibrator = CalibratedClassifierCV(model, method="isotonic", cv=folds)
    if needs.groups:
        with sklearn.config_context(enable_metadata_routing=True):
            _fit_with_groups(model, X, y, groups)
    else:
        model.fit(X, y)
    if calibrator is not None:
        calibrator.cv = 2  # the folds' row numbers have no place in a saved model
    return model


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
