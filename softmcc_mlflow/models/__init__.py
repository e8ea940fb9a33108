"""Probabilities out of any MLflow model, and models to and from the store."""

from ._columns import fitted_columns, wanted_columns
from ._files import naming_the_row, rows_for
from ._load import LoadError, load
from ._outputs import is_ready, models_of
from ._probabilities import predict_probabilities, read_output
from ._save import log_model

__all__ = [
    "LoadError",
    "fitted_columns",
    "is_ready",
    "load",
    "log_model",
    "models_of",
    "naming_the_row",
    "predict_probabilities",
    "read_output",
    "rows_for",
    "wanted_columns",
]
