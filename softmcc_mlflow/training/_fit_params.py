"""Handing weights, groups and early-stopping rows to every part of a candidate that needs them."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import InputError, first_line
from ..metrics import Floats, Rows

_EARLY_STOPPING = ("early_stopping_rounds", "early_stopping_round")


def estimators_in(value: Any) -> Iterator[Any]:
    """The outermost estimators in a parameter's value, such as a list of steps or a grid."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        yield value
    elif isinstance(value, (Mapping, list, tuple)):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from estimators_in(item)


def parts_of(model: Any) -> Iterator[Any]:
    """The model and each estimator inside it that a fit will change."""
    if not is_frozen(model):
        yield model
        for inner in estimators_in(model.get_params(deep=False)):
            yield from parts_of(inner)


def is_frozen(part: Any) -> bool:
    """Whether cloning returns the same object, as it does for a FrozenEstimator."""
    is_estimator = hasattr(part, "__sklearn_clone__") and not isinstance(part, type)
    if not is_estimator:
        return False
    from sklearn.base import BaseEstimator

    overrides = type(part).__sklearn_clone__ is not BaseEstimator.__sklearn_clone__
    return overrides and part.__sklearn_clone__() is part


def stops_early(candidate: Any) -> bool:
    """Whether it is a booster that cannot be fitted without rows to stop on."""
    for part in parts_of(candidate):
        is_booster = type(part).__module__.partition(".")[0] in ("xgboost", "lightgbm")
        if is_booster and any(map(part.get_params().get, _EARLY_STOPPING)):
            if part is not candidate:
                raise InputError(
                    f"Its {type(part).__name__} stops early, and the steps around it cannot hand "
                    "it rows to stop on. Give the booster alone, or unset early_stopping_rounds."
                )
            return True
    return False


def stopping_params(booster: Any, X: Any, y: Any, weights: Floats | None) -> dict[str, Any]:
    if type(booster).__module__.startswith("xgboost"):
        weighted = {} if weights is None else {"sample_weight_eval_set": [weights]}
        return {"eval_set": [(X, y)], "verbose": False, **weighted}
    weighted = {} if weights is None else {"eval_sample_weight": [weights]}
    if "eval_X" in inspect.signature(booster.fit).parameters:  # which replaces eval_set
        return {"eval_X": (X,), "eval_y": (y,), **weighted}
    return {"eval_set": [(X, y)], **weighted}


def fit_with(
    model: Any, X: Any, y: Any, weights: Floats | None, groups: Rows | None, **more: Any
) -> None:
    """Fit in place. ``groups`` are for the model's own folds, and ``more`` for its classifier.

    scikit-learn's metadata routing serves the wrappers that need it. The others get keywords, as
    routing leaves objects in a model that skops does not trust, and some libraries lack it.
    """
    from sklearn.exceptions import UnsetMetadataPassedError

    learners = [] if weights is None else _learners(model)
    can_route = all(hasattr(learner, "set_fit_request") for learner in learners)
    has_own_scorer = any(hasattr(part, "scoring") for part in _wrappers(model))
    is_needed = groups is not None or (learners and (has_own_scorer or _is_nested(model)))
    if is_needed and can_route:
        try:
            return _fit_by_routing(model, X, y, weights, groups, learners)
        except (TypeError, NotImplementedError, UnsetMetadataPassedError) as error:
            if not any(word in str(error) for word in ("groups", "routing", "routed", "request")):
                raise
    if groups is not None:
        raise InputError(
            "Its own folds go by groups, and scikit-learn cannot hand them down through its "
            "parts. Give it plain folds, or tune it with softmcc_optuna."
        )
    keywords = {} if weights is None else dict.fromkeys(_weight_keywords(model), weights)
    try:
        with warnings.catch_warnings():  # a pipeline gets its weights under its last step's name
            warnings.filterwarnings("ignore", "Since .* does not appear to accept sample_weight")
            model.fit(X, y, **keywords, **more)
    except (TypeError, ValueError) as error:
        if keywords and ("sample_weight" in str(error) or "sample weights" in str(error)):
            raise InputError(
                f"scikit-learn cannot hand the weights down through its parts ({first_line(error)})"
                " Give its classifier without the wrapper, or leave the weights out."
            ) from None
        raise


def _inner_predictors(model: Any) -> list[Any]:
    """What a wrapper of scikit-learn's fits for itself. Bagging and boosting see to their own."""
    from sklearn.ensemble import BaseEnsemble
    from sklearn.pipeline import Pipeline

    is_wrapper = isinstance(model, Pipeline) or type(model).__module__.startswith("sklearn.")
    if not is_wrapper or isinstance(model, BaseEnsemble) or is_frozen(model):
        return []
    if isinstance(model, Pipeline):
        return [model.steps[-1][1]]
    inner = estimators_in(model.get_params(deep=False))
    return [part for part in inner if hasattr(part, "predict") or hasattr(part, "steps")]


def _wrappers(model: Any) -> Iterator[Any]:
    if inner := _inner_predictors(model):
        yield model
        for part in inner:
            yield from _wrappers(part)


def _is_nested(model: Any) -> bool:
    """Whether an ensemble has a wrapper among its members, which one keyword cannot reach."""
    ensembles = (part for part in _wrappers(model) if hasattr(part, "estimators"))
    return any(_inner_predictors(m) for part in ensembles for m in _inner_predictors(part))


def _learners(model: Any) -> list[Any]:
    """The classifiers at the bottom of the wrappers, all of which must take the weights."""
    from sklearn.utils.validation import has_fit_parameter

    for wrapper in _wrappers(model):
        for _, step in getattr(wrapper, "steps", ()):
            if hasattr(step, "fit_resample"):
                raise InputError(
                    f"Its sampler, {type(step).__name__}, changes the rows, so the weights no "
                    "longer fit them. Use class_weight in its place, or leave the weights out."
                )
    inner = [model, *(part for wrapper in _wrappers(model) for part in _inner_predictors(wrapper))]
    learners = [part for part in inner if not _inner_predictors(part) and not is_frozen(part)]
    for learner in learners:
        if not has_fit_parameter(learner, "sample_weight"):
            raise InputError(
                f"{type(learner).__name__} takes no sample_weight. Leave it or the weights out."
            )
    return learners


def _fit_by_routing(
    model: Any, X: Any, y: Any, weights: Floats | None, groups: Rows | None, learners: list[Any]
) -> None:
    import sklearn

    with sklearn.config_context(enable_metadata_routing=True):
        for part in parts_of(model) if weights is not None else ():
            # Transformers go without, as they do where the weights are passed by keyword.
            _request_weights(part, "fit", any(part is learner for learner in learners))
            _request_weights(part, "score", True)
        for wrapper in _wrappers(model) if weights is not None else ():
            if getattr(wrapper, "scoring", None) is not None:
                wrapper.scoring = _weighted_scorers(wrapper.scoring)
        given = {"sample_weight": weights, "groups": groups}
        model.fit(X, y, **{key: value for key, value in given.items() if value is not None})


def _request_weights(part: Any, method: str, wanted: bool) -> None:
    setter = getattr(part, f"set_{method}_request", None)
    if setter is not None and "sample_weight" in inspect.signature(setter).parameters:
        setter(sample_weight=wanted)


def _weighted_scorers(scoring: Any) -> Any:
    from sklearn.metrics import get_scorer

    if isinstance(scoring, (Mapping, list, tuple, set)):
        named = scoring if isinstance(scoring, Mapping) else {name: name for name in scoring}
        return {name: _weighted_scorers(scorer) for name, scorer in named.items()}
    scorer = get_scorer(scoring)
    function = getattr(scorer, "_score_func", None)
    if function is not None and hasattr(scorer, "set_score_request"):
        scorer.set_score_request(
            sample_weight="sample_weight" in inspect.signature(function).parameters
        )
    return scorer


def _weight_keywords(model: Any) -> list[str]:
    """The keywords under which ``fit`` hands weights to the classifier, without routing."""
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.pipeline import make_pipeline
    from sklearn.utils.validation import has_fit_parameter

    inner = _inner_predictors(model)
    if inner and hasattr(model, "steps"):
        return [f"{model.steps[-1][0]}__{key}" for key in _weight_keywords(inner[0])]
    if inner and isinstance(model, CalibratedClassifierCV) and not is_frozen(inner[0]):
        if has_fit_parameter(inner[0], "sample_weight"):
            return ["sample_weight"]
        # It would keep the plain keyword to itself, but hands on one that names a step.
        model.estimator = inner[0] if hasattr(inner[0], "steps") else make_pipeline(inner[0])
        return ["sample_weight", *_weight_keywords(model.estimator)]
    if inner and hasattr(model, "refit"):  # a search, or a tuner of the threshold
        return _weight_keywords(model.estimator)
    return ["sample_weight"]
