"""Probabilities out of any MLflow model, and models to and from the store."""

from ._load import LoadError, load
from ._outputs import is_ready, models_of
from ._probabilities import predict_probabilities, read_output
from ._save import log_model

__all__ = [
    "LoadError",
    "is_ready",
    "load",
    "log_model",
    "models_of",
    "predict_probabilities",
    "read_output",
]
