"""Probabilities out of any MLflow model, and models to and from the store."""

from ._answers import read_output
from ._catalog import Listed, models_behind, models_in
from ._inputs import naming_the_row, rows_for, values_of
from ._inspect import (
    TrainingRows,
    estimator_name,
    estimator_params,
    fitted_columns,
    is_described,
    is_ours,
    raw_model,
    training_rows,
    wanted_columns,
)
from ._load import LoadError, Packed, check_loading_is_allowed, load, pack, unpacked
from ._references import final_of, is_ready, models_of, uri_of
from ._save import log_model
from .flavors import predict_probabilities

__all__ = [
    "Listed",
    "LoadError",
    "Packed",
    "TrainingRows",
    "check_loading_is_allowed",
    "estimator_name",
    "estimator_params",
    "final_of",
    "fitted_columns",
    "is_described",
    "is_ours",
    "is_ready",
    "load",
    "log_model",
    "models_behind",
    "models_in",
    "models_of",
    "naming_the_row",
    "pack",
    "predict_probabilities",
    "raw_model",
    "read_output",
    "rows_for",
    "training_rows",
    "unpacked",
    "uri_of",
    "values_of",
    "wanted_columns",
]
