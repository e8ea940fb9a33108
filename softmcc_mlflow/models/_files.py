"""A file's rows, read as one model needs them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from .._errors import InputError
from ..tables import Table, described_rows, typed_rows
from ._columns import description_of, text_columns, wanted_columns
from ._probabilities import RowsError


def rows_for(
    model: Any, table: Table, categorical: Sequence[str], aside: Sequence[str]
) -> pd.DataFrame:
    """``categorical`` and ``aside`` matter only to a model that does not describe its columns."""
    if description := description_of(model):
        return described_rows(table, description)
    texts = {table.column(name): set[Any]() for name in categorical} | text_columns(model)
    return typed_rows(table, wanted_columns(model), texts, aside)


@contextmanager
def naming_the_row(table: Table, rows: pd.DataFrame) -> Iterator[None]:
    """Errors give the file's own row numbers. ``rows`` may be a part of the table."""
    try:
        yield
    except RowsError as error:
        if error.row is None:
            raise InputError(f"{table.name}: {error}") from None
        raise table.fault(str(error.column), rows.index[error.row], str(error.problem)) from None
