"""The built-in pool, and what is wrapped around any candidate before it is fitted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import tracking
from .._errors import InputError
from ..metrics import Mask, Rows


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
    checked = {tracking.check_name("candidate", name): own for name, own in candidates.items()}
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


@dataclass(frozen=True)
class Wrapping:
    """What is added around a candidate. A candidate that already has a part is left alone."""

    calibrate: bool = True
    preprocess: bool = True

    def encodes_for(self, candidate: Any) -> bool:
        """Whether the candidate is given encoded features, and not the user's table."""
        from sklearn.compose import ColumnTransformer
        from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, TargetEncoder

        encoders = (ColumnTransformer, OneHotEncoder, OrdinalEncoder, TargetEncoder)
        parts = (candidate, *candidate.get_params(deep=True).values())
        return self.preprocess and not any(isinstance(part, encoders) for part in parts)

    def fit(self, candidate: Any, X: Any, y: Mask, groups: Rows | None) -> Any:
        """A fitted copy, from training rows alone, with 1 as its positive class."""
        from sklearn.base import clone
        from sklearn.calibration import CalibratedClassifierCV
        from sklearn.model_selection import StratifiedGroupKFold
        from sklearn.pipeline import Pipeline

        model = clone(candidate)
        # Left unseeded, a fit would depend on which worker made it.
        unseeded = [
            key
            for key, value in model.get_params(deep=True).items()
            if key.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, 0))
        last = model[-1] if isinstance(model, Pipeline) else model
        calibrator = None
        if self.calibrate and not isinstance(last, CalibratedClassifierCV):
            # A group in both folds would make a model that memorises it look calibrated.
            folds = 2 if groups is None else list(StratifiedGroupKFold(2).split(X, y, groups))
            model = calibrator = CalibratedClassifierCV(model, method="isotonic", cv=folds)
        model.fit(X, y.astype(int))
        if calibrator is not None:
            calibrator.cv = 2  # the folds' row numbers have no place in a saved model
        return model
