"""Probabilities out of any MLflow model, and models to and from the store."""

from ._catalog import Listed, models_behind, models_in
from ._columns import fitted_columns, is_described, is_ours, raw_model, wanted_columns
from ._files import naming_the_row, rows_for
from ._inputs import values_of
from ._load import LoadError, check_loading_is_allowed, load
from ._outputs import final_of, models_of
from ._packed import Packed, pack, unpacked
from ._params import estimator_params
from ._probabilities import predict_probabilities, read_output
from ._references import in_source, is_ready, uri_of
from ._save import log_model
from ._training_rows import TrainingRows, training_rows

__all__ = [
    "Listed",
    "LoadError",
    "Packed",
    "TrainingRows",
    "check_loading_is_allowed",
    "estimator_params",
    "final_of",
    "fitted_columns",
    "in_source",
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
