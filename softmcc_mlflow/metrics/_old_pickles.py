"""The names that a ``Scores`` pickled by release 0.1.0 or 0.2.0 looks up.

Those releases pickled the pending call of ``diagnose`` with its arguments, whose modules have since
moved. This module stands in for them all. Such pickles also fix the attribute names of ``Tally``
and ``RowCollector``.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .. import _errors
from . import _calibration
from ._sample import Floats, Sample
from .kernel import RowCollector, Tally, tally
from .kernel._sums import Moments, Sums

__all__ = ["Keeper", "Moments", "SortedClass", "Sums", "Tally", "diagnose"]
Keeper = RowCollector


class SortedClass:
    """One class's rows, as 0.1.0 held them."""

    p: Floats
    w: Floats | None


def diagnose(*held: Any) -> dict[str, float]:
    """0.2.0 held a tally, and 0.1.0 the positives and the negatives."""
    if len(held) == 1:
        return _calibration.diagnose(*held)
    p = np.concatenate([rows.p for rows in held])
    w = None if held[0].w is None else np.concatenate([rows.w for rows in held])
    return _calibration.diagnose(tally(Sample(np.arange(len(p)) < len(held[0].p), p, w)))


for _name in ("_classes", "_diagnostics", "_sums", "_tally"):
    sys.modules[f"{__package__}.{_name}"] = sys.modules[__name__]
sys.modules[f"{__package__}._errors"] = _errors  # 0.1.0 defined the exception classes there
