"""Probabilities out of any MLflow model, and models to and from the store."""

from ._answers import SCORES, parse_output_kind
from ._calibration import platt_scaling, rising_logistic_fit
from ._catalog import Listed, models_behind, models_in
from ._files import rows_for
from ._inputs import values_of
from ._inspect import (
    SeenRows,
    estimator_name,
    estimator_params,
    fitted_columns,
    is_described,
    is_ours,
    raw_model,
    training_rows,
)
from ._load import LoadError, Packed, check_loading_is_allowed, load, pack, unpacked
from ._predictor import Predictor, as_rows_error, cause_of, naming_the_row
from ._references import final_of, is_ready, models_logged_in, models_of, steps_of, uri_of
from ._save import check_can_log, log_model
from ._scoring import (
    Scoring,
    ScoringOptions,
    answers_vary,
    are_close,
    check_params,
    first_rows,
    reproduce,
    score_model,
    with_params,
)

__all__ = [
    "SCORES",
    "Listed",
    "LoadError",
    "Packed",
    "Predictor",
    "Scoring",
    "ScoringOptions",
    "SeenRows",
    "answers_vary",
    "are_close",
    "as_rows_error",
    "cause_of",
    "check_can_log",
    "check_loading_is_allowed",
    "check_params",
    "estimator_name",
    "estimator_params",
    "final_of",
    "first_rows",
    "fitted_columns",
    "is_described",
    "is_ours",
    "is_ready",
    "load",
    "log_model",
    "models_behind",
    "models_in",
    "models_logged_in",
    "models_of",
    "naming_the_row",
    "pack",
    "parse_output_kind",
    "platt_scaling",
    "raw_model",
    "reproduce",
    "rising_logistic_fit",
    "rows_for",
    "score_model",
    "steps_of",
    "training_rows",
    "unpacked",
    "uri_of",
    "values_of",
    "with_params",
]
