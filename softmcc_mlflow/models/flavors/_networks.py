"""PyTorch and Keras networks, which take one array of floats and name no columns."""

from __future__ import annotations

import copy
import inspect
import math
from pathlib import Path
from typing import Any

import numpy as np

from ...tracking import InferenceSpec
from .._inputs import as_tensor, fit_signature
from ._pyfunc import Adapter, comes_from

_MADE_UP_ROWS = 32
_KERAS_BATCH = 1024  # its default of 32 spends most of the time between batches


class _Network(Adapter):
    takes_arrays = True

    def example(self) -> Any:
        example = super().example()
        if example is None and self.columns() is None and (width := self.width()):
            return np.random.default_rng(0).normal(size=(_MADE_UP_ROWS, width))
        return example


class PyTorch(_Network):
    name = "pytorch"

    def accepts(self) -> bool:
        return self.can_save(self.raw)

    def width(self) -> int | None:
        first = self.raw[0] if type(self.raw).__name__ == "Sequential" else self.raw
        return super().width() or getattr(first, "in_features", None)

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        if self.schema is None:
            is_double = any(str(p.dtype) == "torch.float64" for p in self.raw.parameters())
            is_indices = isinstance(rows, np.ndarray) and rows.dtype.kind in "iu"  # of an embedding
            rows = rows if is_indices else as_tensor(rows, np.float64 if is_double else np.float32)
        return super().run(rows, spec)

    @staticmethod
    def can_save(fitted: Any) -> bool:
        return comes_from(fitted, "torch") and not comes_from(fitted, "keras") and callable(fitted)

    @staticmethod
    def save(fitted: Any, path: Path, **options: Any) -> None:
        import mlflow.pytorch

        # The newer default format traces the network on an example row, and there is none.
        if "serialization_format" in inspect.signature(mlflow.pytorch.save_model).parameters:
            options["serialization_format"] = "pickle"
        # A copy, since the caller may go on training with dropout.
        mlflow.pytorch.save_model(copy.deepcopy(fitted).cpu().eval(), str(path), **options)


class Keras(_Network):
    name = "keras"

    def accepts(self) -> bool:
        return self.can_save(self.raw)

    def width(self) -> int | None:
        shape = self._shape()
        return super().width() or (None if -1 in shape[1:] else math.prod(shape[1:]))

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        if self.schema is not None:
            rows = fit_signature(self.schema, rows, keep_dtypes=False)
        if not isinstance(rows, dict) and (self.schema is None or hasattr(rows, "columns")):
            rows = as_tensor(rows, np.float32, self._shape())
        elif isinstance(rows, dict) and len(rows) == 1:
            (rows,) = rows.values()
        return self.raw.predict(rows, batch_size=_KERAS_BATCH, verbose=0)

    def output_kind(self) -> str | None:
        loss = getattr(self.raw, "loss", None)
        activation = getattr(self.raw.layers[-1], "activation", None) if self.raw.layers else None
        is_linear = getattr(activation, "__name__", None) == "linear"
        return "logit" if is_linear and getattr(loss, "from_logits", False) else None

    def _shape(self) -> tuple[int, ...]:
        shape = getattr(self.raw, "input_shape", None)  # a subclassed model has none
        return tuple(size or -1 for size in shape) if isinstance(shape, tuple) else (-1, -1)

    @staticmethod
    def can_save(fitted: Any) -> bool:
        return comes_from(fitted, "keras") and hasattr(fitted, "layers")

    @staticmethod
    def save(fitted: Any, path: Path, **options: Any) -> None:
        import keras
        from mlflow.keras.save import save_model

        backend = {"torch": "torch", "jax": "jax"}.get(keras.backend.backend(), "tensorflow")
        options["pip_requirements"] = [*options["pip_requirements"], backend]
        save_model(fitted, str(path), **options)
