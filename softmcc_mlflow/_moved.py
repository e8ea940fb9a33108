"""Stands in for modules of earlier releases, in which users' pickles look up their classes."""

from __future__ import annotations

import importlib
from typing import Any

MODULES = (
    "gate._looks",
    "metrics._errors",
    "selection._challenge",
    "selection._champion",
    "selection._decisions",
    "selection._forecast",
    "selection._gate",
    "selection._history",
    "selection._promote",
    "selection._rank",
    "selection._rollback",
    "selection._scorer",
    "study",
    "study._compare",
    "study._evaluate",
    "tracking._failures",
)
# Where the names that are not public are now. A public name is found in the package itself.
_INTERNAL = {
    "Estimate": (".operating_point", "Estimate"),
    "Look": (".gate", "InterimAnalysis"),
    "Term": (".gate", "Term"),
}


def __getattr__(name: str) -> Any:
    module, new_name = _INTERNAL.get(name, (".", name))
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(importlib.import_module(module, __package__), new_name)
