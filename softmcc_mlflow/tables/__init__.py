"""Users' CSV, TSV, Parquet, Excel and JSON Lines tables, through one reader."""

from ._dataset import read_dataset
from ._labels import LabelColumn, read_label_column
from ._predictions import FileCell, read_cells
from ._reader import read_table
from ._score import score_file
from ._table import Dialect, Table

__all__ = [
    "Dialect",
    "FileCell",
    "LabelColumn",
    "Table",
    "read_cells",
    "read_dataset",
    "read_label_column",
    "read_table",
    "score_file",
]
