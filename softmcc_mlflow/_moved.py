"""Stands in for modules of earlier releases, in which users' pickles look up their classes."""

from __future__ import annotations

import importlib
from typing import Any

MODULES = (
    "gate._looks",
    "metrics._classes",
    "metrics._diagnostics",
    "metrics._errors",
    "metrics._sums",
    "metrics._tally",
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
    "Keeper": (".metrics.kernel._sums", "RowCollector"),
    "Look": (".gate", "InterimAnalysis"),
    "Moments": (".metrics.kernel._sums", "Moments"),
    "SortedClass": (".metrics._old_pickles", "SortedClass"),
    "Sums": (".metrics.kernel._sums", "Sums"),
    "Tally": (".metrics.kernel", "Tally"),
    "Term": (".gate", "Term"),
    "diagnose": (".metrics._old_pickles", "diagnose"),
}


def __getattr__(name: str) -> Any:
    module, new_name = _INTERNAL.get(name, (".", name))
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(importlib.import_module(module, __package__), new_name)
