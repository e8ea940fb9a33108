"""The champion in use: loading it, scoring a file, and exporting it."""

from ._champion import Champion, _load_pyfunc, describe_champion, load_champion
from ._predict import predict_file

__all__ = ["Champion", "_load_pyfunc", "describe_champion", "load_champion", "predict_file"]
