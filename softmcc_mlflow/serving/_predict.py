"""The champion's answers for a file's rows."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from .. import models
from .._errors import InputError
from ..tables import Dialect, open_table
from ._champion import Champion


def predict_file(
    champion: Champion,
    source: str,
    dialect: Dialect,
    ids: Sequence[str],
    categorical: Sequence[str],
) -> pd.DataFrame:
    """The id columns as they were typed, then ``probability`` and ``decision``."""
    predictor = champion._predictor
    is_required = predictor.spec.ordered or predictor.adapter.columns()
    required = predictor.columns if is_required else None
    # One of the model's own columns is enough to tell the header from a title above it.
    landmark = [str(name) for name in required or ()][:1]
    table = open_table(source, landmark, dialect)
    carried = {name: table.texts(name, blanks=True) for name in map(table.column, ids)}
    if clash := {"probability", "decision"} & set(carried):
        raise InputError(
            f"The output has its own column {clash.pop()!r}. Rename it in {table.name}."
        )
    rows = models.rows_for(predictor, table, categorical, list(carried))
    try:
        with models.naming_the_row(table):
            answers = champion._answers(rows)
    except InputError:
        raise
    except Exception as error:  # the model's own code can raise anything
        raise InputError(
            f"The champion cannot score {table.name}: {models.cause_of(error)} "
            "Give the columns that it was trained on, and name those of text with --categorical."
        ) from None
    return pd.concat([pd.DataFrame(carried), answers], axis=1)
