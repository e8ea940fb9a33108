"""Users' CSV, TSV, Parquet, Excel and JSON Lines tables, through one reader."""

from ._dataset import read_dataset
from ._labels import LabelColumn, read_label_column
from ._predictions import FileCell, prediction_cells, probability_column, weight_column
from ._reader import read_table
from ._table import Dialect, Table

__all__ = [
    "Dialect",
    "FileCell",
    "LabelColumn",
    "Table",
    "prediction_cells",
    "probability_column",
    "read_dataset",
    "read_label_column",
    "read_table",
    "weight_column",
]
