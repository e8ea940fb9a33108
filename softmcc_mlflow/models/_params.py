"""An estimator's parameters as a run's params."""

from __future__ import annotations

import re
from typing import Any

from ..tracking import ESTIMATOR, as_params

_LONGEST = 250
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def estimator_params(estimator: Any) -> dict[str, str]:
    """A pipeline's last step gives the plain names, so that ``params.C`` finds it in any."""
    earlier: list[tuple[str, Any]] = []
    while steps := getattr(estimator, "steps", None):
        earlier, estimator = [*earlier, *steps[:-1]], steps[-1][1]
    found = {ESTIMATOR: type(estimator).__name__} | _of(estimator, "")
    for name, step in earlier:
        found |= {name: _text(step)} | _of(step, f"{name}__")
    return as_params(found)


def _of(estimator: Any, prefix: str) -> dict[str, str]:
    params = estimator.get_params(deep=True) if hasattr(estimator, "get_params") else {}
    return {prefix + key: _text(value) for key, value in params.items()}


def _text(value: Any) -> str:
    """The same in every process, so with no address and no set's order."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        return type(value).__name__
    shown = sorted(map(str, value)) if isinstance(value, (set, frozenset)) else value
    return " ".join(_ADDRESS.sub("", str(shown)).split())[:_LONGEST]
