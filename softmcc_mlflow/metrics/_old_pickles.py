"""Releases 0.1.0 and 0.2.0 pickled a ``Scores`` with its pending call of ``diagnose``.

``_moved`` leads such pickles here. They also fix the attribute names of ``RowCollector``, and those
of ``Tally`` that ``diagnose`` reads.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _calibration
from ._sample import Floats, Sample
from .kernel import tally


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
