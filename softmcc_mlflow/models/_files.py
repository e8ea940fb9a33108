"""A file's rows, typed as a user's model was trained on them.

A file does not say whether "12.5%" was a number or text when the model was fitted. The signature,
the stored spec and the model's encoders settle most columns, and the model is asked about the rest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, SoftMCCError, listing
from ..tables import ColumnHint, Table, column_readings, described_rows, find_columns
from ._inputs import as_category
from ._inspect import description_of
from ._predictor import Predictor, cause_of

_MOST_ATTEMPTS = 12
_PROBE_ROWS = 100
_Readings = dict[str, list[pd.Series]]


def rows_for(
    predictor: Predictor, table: Table, categorical: Sequence[str], aside: Sequence[str]
) -> pd.DataFrame:
    """``categorical`` and ``aside`` matter only if the model does not describe its columns."""
    if description := description_of(predictor.model):
        return described_rows(table, description)
    if wanted := predictor.columns:
        names = list(find_columns(wanted, table.cells).values())
    else:
        names = [name for name in table.cells if name not in aside and name not in table.index]
    codes, readings = {table.column(name) for name in categorical}, _Readings()
    hints, unparsed = _hints(predictor, names), None
    for name in names:
        readings[name], error = column_readings(table, name, hints[name], is_code=name in codes)
        if error is not None and not readings[name]:
            raise error
        unparsed = unparsed or error
        if known := predictor.categories_of(name):
            first = readings[name][0]
            readings[name] = [as_category(first, known), first]
    if unparsed is None and all(len(found) == 1 for found in readings.values()):
        return _frame(readings, set(), len(table))
    try:
        second = _first_that_runs(predictor, readings, table)
    except SoftMCCError as error:
        raise unparsed or error from None  # a cell that cannot be parsed is the likelier cause
    for name in [name for name in names if len(readings[name]) > 1 and name not in second]:
        if _prefers_second(
            predictor, _frame(readings, second, len(table)), readings[name][1], name
        ):
            second.add(name)
    return _frame(readings, second, len(table))


def _hints(predictor: Predictor, names: list[str]) -> dict[str, ColumnHint]:
    adapter, texts = predictor.adapter, predictor.spec.text_columns
    is_text: dict[Any, bool] = {}
    if texts is not None:
        present = set(find_columns(texts, names).values())
        is_text = {name: name in present for name in names}
    if adapter.schema is not None and adapter.schema.has_input_names():
        types = {spec.name: str(getattr(spec.type, "name", "")) for spec in adapter.schema.inputs}
        for known, name in find_columns(types, names).items():
            if types[known]:
                is_text[name] = types[known].startswith(("str", "object"))
    learnt = adapter.levels.encoded | adapter.levels.categories
    levels = {name: learnt[known] for known, name in find_columns(learnt, names).items()}
    return {name: ColumnHint(is_text.get(name), levels.get(name, [])) for name in names}


def _frame(readings: _Readings, second: set[str], rows: int) -> pd.DataFrame:
    columns = {name: found[name in second] for name, found in readings.items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(rows))


def _attempts(open_columns: list[str]) -> Iterator[frozenset[str]]:
    """Which columns get their second reading: none, all, one of them, or all but one."""
    every = frozenset(open_columns)
    singles = [frozenset([name]) for name in open_columns]
    tried = chain([frozenset[str](), every], *((every - one, one) for one in singles))
    return islice(dict.fromkeys(tried), _MOST_ATTEMPTS)


def _first_that_runs(predictor: Predictor, readings: _Readings, table: Table) -> set[str]:
    open_columns = [name for name, found in readings.items() if len(found) > 1]
    errors = []
    for second in map(set, _attempts(open_columns)):
        try:
            predictor.output(_frame(readings, second, len(table)))
            return second
        except Exception as error:  # the model's code can raise anything
            errors.append(error)
    if all(isinstance(error, SoftMCCError) for error in errors):
        raise errors[min(1, len(errors) - 1)]
    causes = " Or: ".join(dict.fromkeys(map(cause_of, errors[:2])))
    raise InputError(
        f"The model fails on {table.name}, with {listing(map(repr, open_columns))} both as "
        f"written and as parsed. {causes}"
    )


def _prefers_second(predictor: Predictor, rows: pd.DataFrame, second: pd.Series, name: str) -> bool:
    """True if the model makes no more of the column's text than of nonsense, and takes the other.

    That is how an encoder which ignores unknown levels shows that it does not know a spelling.
    """
    if pd.api.types.infer_dtype(rows[name]) != "string":
        return False
    differs = rows[name].notna() & (rows[name].astype(object) != second.astype(object))
    sample = rows[differs].head(_PROBE_ROWS)
    try:
        written = predictor.output(sample).values
        nonsense = predictor.output(sample.assign(**{name: "\u00a7" + sample[name] + "\u00a7"}))
        predictor.output(sample.assign(**{name: second[sample.index]}))
    except Exception:  # the model's code can raise anything
        return False
    return bool(np.array_equal(written, nonsense.values))
