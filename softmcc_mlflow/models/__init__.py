"""Probabilities out of any MLflow model, and models to and from the store."""

from ._columns import fitted_columns, is_described, is_ours, raw_model, wanted_columns
from ._files import naming_the_row, rows_for
from ._load import LoadError, load
from ._outputs import final_of, is_ready, models_of
from ._probabilities import predict_probabilities, read_output
from ._save import log_model

__all__ = [
    "LoadError",
    "final_of",
    "fitted_columns",
    "is_described",
    "is_ours",
    "is_ready",
    "load",
    "log_model",
    "models_of",
    "naming_the_row",
    "predict_probabilities",
    "raw_model",
    "read_output",
    "rows_for",
    "wanted_columns",
]
