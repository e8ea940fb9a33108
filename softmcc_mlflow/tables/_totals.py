"""A last row that sums up the others, as spreadsheets and reports append, is not data."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import numpy as np

from .._errors import InputError, warn
from ._table import Table
from .portable._cells import text_of
from .portable._numbers import parse_number

_COLUMNS_TRIED, _LAST_ROWS = 100, 12
# Small counts add up by chance, so one column is evidence only if it has many terms.
_MIN_TERMS, _TERMS_OF_ONE_COLUMN = 3, 10


def without_totals(table: Table) -> Table:
    terms = {name: _terms_summed(table, name) for name in islice(table.cells, _COLUMNS_TRIED)}
    sums = [name for name, count in terms.items() if count >= _MIN_TERMS]
    if len(sums) < 2 and max(terms.values(), default=0) < _TERMS_OF_ONE_COLUMN:
        return table
    warn(
        f"{table.name}: its last row is left out as a row of totals, since its {sums[0]!r} is the "
        "sum of all the others.",
        "reading",
    )
    return table.take(np.arange(len(table)) < len(table) - 1)


def _terms_summed(table: Table, name: str) -> int:
    """How many values other than 0 add up to the column's last; 0 if they do not."""
    cells = table.cells[name]
    tail = [
        text_of(cell) or "" for cell in cells.slice(max(0, len(cells) - _LAST_ROWS)).to_pylist()
    ]
    mark = table.hints.decimal or table.hints.mark_of_file or "."
    *others, last = (abs(parse_number(text.strip(), mark) or 0.0) for text in tail)
    if not last or last < 0.99 * sum(others):  # this spares reading most columns in full
        return 0
    with suppress(InputError, ValueError, NotImplementedError), np.errstate(all="ignore"):
        values = np.nan_to_num(table.numbers(name), posinf=np.nan, neginf=np.nan)
        if np.isclose(values[-1], values[:-1].sum(), rtol=1e-4, atol=0):
            return int(np.count_nonzero(values[:-1]))
    return 0
