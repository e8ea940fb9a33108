"""The built-in pools, and the check of the user's candidates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .. import tracking
from .._errors import InputError, warn

_MAX_ROWS = {"extra_trees": 200_000, "random_forest": 200_000, "svm_rbf": 20_000}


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
    for name, most in _MAX_ROWS.items():
        if rows > most:
            del pool[name]
            warn(
                f"The wide pool leaves out {name}, which is too slow for over {most:,} rows.",
                "candidate",
            )
    if not calibrate and pool.pop("svm_rbf", None):
        warn(
            "The wide pool leaves out svm_rbf, which gives probabilities only once calibrated.",
            "candidate",
        )
    return pool


def pool_of(candidates: Any, pool: str, rows: int, *, calibrate: bool) -> dict[str, Any]:
    """The user's candidates take the place of the paper's pool, and join the wide one."""
    given = None if candidates is None else check_candidates(candidates)
    if pool == "wide":
        return wide_pool(rows, calibrate=calibrate) | (given or {})
    return default_pool() if given is None else given
