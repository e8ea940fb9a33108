"""Fitted results of statsmodels, whose ``predict`` takes columns by position."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ...tables import find_columns
from ...tracking import InferenceSpec
from .._inputs import as_tensor, select_columns
from ._pyfunc import Adapter, comes_from

_MADE_UP = re.compile(r"const|x\d+")


class Statsmodels(Adapter):
    name = "statsmodels"
    takes_arrays = ignores_names = True

    def accepts(self) -> bool:
        return comes_from(self.raw, "statsmodels") and hasattr(self.raw, "model")

    def columns(self) -> list[Any] | None:
        """A formula finds its own columns. The constant is not among those of any other model."""
        if self._has_formula():
            return None
        names = self._features()
        is_array = not isinstance(self.raw.params, (pd.Series, pd.DataFrame))
        return None if is_array and all(map(_MADE_UP.fullmatch, names)) else names

    def width(self) -> int | None:
        return None if self._has_formula() else len(self._features())

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        if self._has_formula():
            # The formula drops a row with a gap, which must show as NaN instead.
            rows = rows.reset_index(drop=True)
            return self.raw.predict(rows).reindex(rows.index).to_numpy()
        if isinstance(rows, pd.DataFrame) and (names := self.columns()):
            rows = select_columns(rows, names, "The data")
        matrix = as_tensor(rows, np.float64, (-1, -1))
        if (place := self._constant()) is not None and matrix.shape[1] == self.width():
            matrix = np.insert(matrix, place, 1.0, axis=1)
        return np.asarray(self.raw.predict(matrix))

    def positive_index(self, positive: Any, negative: Any) -> int | None:
        """A formula's text target becomes two columns, and the model predicts the first."""
        names = self.raw.model.endog_names
        if isinstance(names, list) and len(names) == 2:
            first = re.sub(r".*\[(.*)\]$", r"\1", names[0])
            return {str(positive): 1, str(negative): 0}.get(first)
        return None

    def _has_formula(self) -> bool:
        return getattr(self.raw.model, "formula", None) is not None

    def _constant(self) -> int | None:
        """Where ``add_constant`` put its column of ones."""
        names = list(self.raw.model.exog_names)
        place = self.raw.model.data.const_idx
        is_ones = place is not None and find_columns([names[place]], ["const", "intercept"])
        return int(place) if is_ones else None

    def _features(self) -> list[Any]:
        names = self.raw.model.exog_names
        return [name for place, name in enumerate(names) if place != self._constant()]
