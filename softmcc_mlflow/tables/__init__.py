"""Reads files into cells, and fits the description that turns columns into a model's input."""

from ._dataset import read_dataset, read_table
from ._frames import MANY_LEVELS, as_frame, describe, describe_as_given, read_times
from ._labels import LabelColumn, read_label_column, read_outcomes
from ._model_rows import ColumnHint, LabelledFile, column_readings, described_rows, typed_rows
from ._predictions import (
    FileCell,
    read_cells,
    score_file,
    segment_columns,
    segment_values,
    weight_column,
)
from ._profile import Histogram, Profile, Timing, binned_columns
from ._reader import open_table
from ._table import Dialect, Table
from .portable._column import Column
from .portable._description import Description, find_columns

__all__ = [
    "MANY_LEVELS",
    "Column",
    "ColumnHint",
    "Description",
    "Dialect",
    "FileCell",
    "Histogram",
    "LabelColumn",
    "LabelledFile",
    "Profile",
    "Table",
    "Timing",
    "as_frame",
    "binned_columns",
    "column_readings",
    "describe",
    "describe_as_given",
    "described_rows",
    "find_columns",
    "open_table",
    "read_cells",
    "read_dataset",
    "read_label_column",
    "read_outcomes",
    "read_table",
    "read_times",
    "score_file",
    "segment_columns",
    "segment_values",
    "typed_rows",
    "weight_column",
]
