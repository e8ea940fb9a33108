"""ONNX graphs, with or without the ZipMap that skl2onnx adds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ...tracking import InferenceSpec
from .._inputs import as_tensor, select_columns
from ._pyfunc import Adapter, comes_from

_DTYPES = {"float": "float32", "double": "float64", "string": "object"}


class Onnx(Adapter):
    """Calls the session itself: MLflow's wrapper flattens two columns of output into one."""

    name = "onnx"
    takes_arrays = True

    def accepts(self) -> bool:
        return comes_from(self.raw, "onnxruntime")

    def columns(self) -> list[Any] | None:
        inputs = self.raw.get_inputs()
        return [node.name for node in inputs] if len(inputs) > 1 else super().columns()

    def width(self) -> int | None:
        shape = _shape(self.raw.get_inputs()[0])[1:]
        return None if -1 in shape else math.prod(shape)

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        inputs, names = self.raw.get_inputs(), self.columns()
        if isinstance(rows, pd.DataFrame) and names:
            rows = select_columns(rows, names, "The data")
        feeds = {}
        for node in inputs:
            kind = node.type.removeprefix("tensor(").removesuffix(")")
            values = rows[node.name] if len(inputs) > 1 else rows
            feeds[node.name] = as_tensor(values, np.dtype(_DTYPES.get(kind, kind)), _shape(node))
        outputs = [node.name for node in self.raw.get_outputs()]
        return dict(zip(outputs, self.raw.run(outputs, feeds), strict=True))


def _shape(node: Any) -> tuple[int, ...]:
    return (-1, *(size if isinstance(size, int) else -1 for size in node.shape[1:]))
