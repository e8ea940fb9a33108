"""One adapter for each flavor of model. A new flavor is a file here and a line in ``_ADAPTERS``."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from ...metrics import Floats
from .._inputs import RowsError
from ._boosters import LightGBM, XGBoost
from ._pyfunc import Adapter, Function, Served
from ._sklearn import Sklearn

# The first that accepts a model gets it.
_ADAPTERS: tuple[type[Adapter], ...] = (Served, Function, XGBoost, LightGBM, Sklearn, Adapter)


def predict_probabilities(
    model: Any,
    features: Any,
    positive: Any,
    negative: Any,
    *,
    column: str | None = None,
    allow_hard: bool = False,
    aside: Collection[str] = (),
) -> Floats:
    """``aside`` are columns that serve as weights, ids or groups, and need not be the model's."""
    adapters = (
        flavor(model, (positive, negative), column, allow_hard, aside) for flavor in _ADAPTERS
    )
    try:
        return next(adapter for adapter in adapters if adapter.accepts()).probabilities(features)
    except ValueError as error:
        unfit = getattr(error, "unfit", error)
        if type(unfit).__name__ != "Unfit":  # a saved TableModel has its copy of the class
            raise
        raise RowsError(unfit) from None
