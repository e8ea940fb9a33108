"""One adapter for each flavor of model. A new flavor is a file here and a line in ``ADAPTERS``."""

from __future__ import annotations

from typing import Any

from ..._errors import InputError
from ._boosters import LightGBM, XGBoost
from ._networks import Keras, PyTorch
from ._onnx import Onnx
from ._pyfunc import Adapter, Function, Served
from ._sklearn import Sklearn
from ._statsmodels import Statsmodels

__all__ = ["ADAPTERS", "Adapter", "Function", "Sklearn", "adapter_for"]

# The first that accepts a model gets it.
ADAPTERS: tuple[type[Adapter], ...] = (
    Served,
    Function,
    XGBoost,
    LightGBM,
    PyTorch,
    Keras,
    Onnx,
    Statsmodels,
    Sklearn,
    Adapter,
)


def adapter_for(model: Any, name: str | None = None) -> Adapter:
    """``name`` is the adapter that scored the model, which is preferred to one added since."""
    if name not in (None, *(flavor.name for flavor in ADAPTERS)):
        raise InputError(
            f"This release cannot run models of the flavor {name!r}. Upgrade softmcc-mlflow."
        )
    in_order = sorted(ADAPTERS, key=lambda flavor: flavor.name != name)
    return next(adapter for flavor in in_order if (adapter := flavor(model)).accepts())
