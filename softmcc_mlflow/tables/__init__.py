"""Reads files into cells, and fits the description that turns columns into a model's input."""

from ._dataset import read_dataset, read_table
from ._frames import (
    MANY_LEVELS,
    as_frame,
    compact_dates,
    describe,
    describe_as_given,
    is_saved_index,
    read_times,
)
from ._labels import LabelColumn, labelled_rows, read_label_column, read_outcomes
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
from .portable._cells import level_key
from .portable._column import Column, as_numbers
from .portable._description import Description, find_columns, header_key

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
    "as_numbers",
    "binned_columns",
    "column_readings",
    "compact_dates",
    "describe",
    "describe_as_given",
    "described_rows",
    "find_columns",
    "header_key",
    "is_saved_index",
    "labelled_rows",
    "level_key",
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
