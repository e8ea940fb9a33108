"""The built-in pools, and the check of the user's candidates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import tracking
from .._errors import InputError, listing, warn
from ._encoder import MEASURED

POOLS = ("paper", "wide", "strong")
# The most rows for which a pool keeps each of its slow members.
_MAX_ROWS = {
    "wide": {"extra_trees": 200_000, "random_forest": 200_000, "svm_rbf": 20_000},
    "strong": {
        "splines": 200_000,
        "extra_trees": 50_000,
        "extra_trees_4": 50_000,
        "svm_rbf": 10_000,
    },
}


def default_pool(*, scaled: bool = True) -> dict[str, Any]:
    """The paper's five candidates, in declaration order. The paper does not scale."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    pool = {}
    for c in (0.1, 1.0, 10.0):
        linear = LogisticRegression(C=c, solver="liblinear", class_weight="balanced", max_iter=1000)
        pool[f"logreg_C{c}"] = make_pipeline(StandardScaler(), linear) if scaled else linear
    for depth in (3, 6):
        pool[f"hgb_d{depth}"] = HistGradientBoostingClassifier(
            max_depth=depth, learning_rate=0.1, max_iter=150, random_state=0
        )
    return pool


def check_candidates(candidates: Any) -> dict[str, Any]:
    if not isinstance(candidates, Mapping) or not candidates:
        raise InputError("candidates must be a dict with at least one name and estimator.")
    checked = {tracking.check_name("candidate", name): model for name, model in candidates.items()}
    if len(checked) < len(candidates):
        raise InputError("Two candidates have names that print alike. Rename one.")
    for name, estimator in checked.items():
        check_estimator(estimator, f"Candidate {name!r}")
    return checked


def check_estimator(estimator: Any, what: str) -> None:
    if isinstance(estimator, type) or not all(hasattr(estimator, m) for m in ("fit", "get_params")):
        raise InputError(
            f"{what} is {estimator!r}. Give an instance of a scikit-learn estimator, such as "
            "LogisticRegression()."
        )


def wide_pool(rows: int, *, calibrate: bool) -> dict[str, Any]:
    """The paper's five, two kinds of forest and a kernel machine, as far as the table allows."""
    from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    trees = {"n_estimators": 200, "min_samples_leaf": 1 + rows // 10_000, "random_state": 0}
    pool = default_pool() | {
        "extra_trees": ExtraTreesClassifier(**trees),
        "random_forest": RandomForestClassifier(**trees),
        "svm_rbf": make_pipeline(StandardScaler(), SVC(class_weight="balanced")),
    }
    return _as_far_as_possible("wide", pool, rows, calibrate)


def strong_pool(rows: int, *, calibrate: bool) -> dict[str, Any]:
    """Seven unlike models of scikit-learn, which blend well, as far as the table allows."""
    from sklearn.compose import ColumnTransformer
    from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import Pipeline, make_pipeline
    from sklearn.preprocessing import (
        FunctionTransformer,
        QuantileTransformer,
        SplineTransformer,
        StandardScaler,
    )
    from sklearn.svm import SVC

    def on_numbers(*steps: Any) -> Any:
        """Flags and one-hot columns pass as they are."""
        numbers = ("numbers", make_pipeline(*steps), MEASURED)
        return ColumnTransformer([numbers], remainder="passthrough")

    clipped = "clipped", on_numbers(StandardScaler(), FunctionTransformer(np.arcsinh))
    splines = "splines", on_numbers(QuantileTransformer(n_quantiles=12), SplineTransformer(4, 2))
    # The limit on the leaves bounds the size of the saved model.
    trees = {"n_estimators": 100, "max_leaf_nodes": 2000}
    pool = {
        "logreg": Pipeline([clipped, ("model", LogisticRegression(C=0.1, max_iter=1000))]),
        "splines": Pipeline([splines, ("model", LogisticRegression(C=0.3, max_iter=1000))]),
        "svm_rbf": Pipeline([clipped, ("model", SVC(C=10))]),
        "extra_trees": ExtraTreesClassifier(**trees),
        "extra_trees_4": ExtraTreesClassifier(min_samples_leaf=4, **trees),
        "hgb_d6": HistGradientBoostingClassifier(max_depth=6),
        "hgb_slow": HistGradientBoostingClassifier(
            learning_rate=0.04,
            max_iter=200,
            max_leaf_nodes=8,
            max_features=0.3,
            l2_regularization=3.0,
        ),
    }
    return _as_far_as_possible("strong", pool, rows, calibrate)


def _as_far_as_possible(
    title: str, pool: dict[str, Any], rows: int, calibrate: bool
) -> dict[str, Any]:
    slow = {name: most for name, most in _MAX_ROWS[title].items() if rows > most}
    for most in dict.fromkeys(slow.values()):
        names = [name for name in slow if slow[name] == most]
        warn(
            f"The {title} pool leaves out {listing(names)}, which {'are' if names[1:] else 'is'} "
            f"too slow for over {most:,} rows.",
            "candidate",
        )
    pool = {name: model for name, model in pool.items() if name not in slow}
    if not calibrate and pool.pop("svm_rbf", None):
        warn(
            f"The {title} pool leaves out svm_rbf, which gives probabilities only once calibrated.",
            "candidate",
        )
    return pool


def pool_of(candidates: Any, pool: str, rows: int, *, calibrate: bool) -> dict[str, Any]:
    """The user's candidates take the place of the paper's pool, and join any other."""
    given = None if candidates is None else check_candidates(candidates)
    if pool == "paper":
        return default_pool() if given is None else given
    built_in = wide_pool if pool == "wide" else strong_pool
    return built_in(rows, calibrate=calibrate) | (given or {})
