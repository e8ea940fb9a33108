"""A column that separates the classes by itself is usually known only after the label is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..metrics import Floats, Rows
from ..tables import MANY_LEVELS
from ._base import DataCheck, Finding, TrainingData

# The best honest column of the paper's tables reaches 0.83.
_SUSPECT_MCC = 0.9


class TargetCopy(DataCheck):
    code = "target-copy"
    kind = "leak"

    def run(self, data: TrainingData) -> Iterator[Finding]:
        for name in data.codes:
            if (mcc := mcc_alone(data, name)) >= _SUSPECT_MCC:
                yield self.finding(
                    f"Column {name!r} looks like a copy of the target: by itself it tells the "
                    f"classes apart, with an MCC of {mcc:.2f}. Drop it, or accept it (--accept) if "
                    "it is known at prediction time.",
                    name,
                )


def mcc_alone(data: TrainingData, name: str) -> float:
    """The MCC of the best simple rule on one column: a set of its levels, or a range of values.

    A gap is a level of its own. A rule has too few parts to fit noise, so no rows are held out.
    """
    codes = data.codes[name]
    positives, rows = np.bincount(codes, data.y), np.bincount(codes).astype(float)
    # With nearly as many levels as rows, any column would separate the classes.
    minority = min(positives.sum(), (rows - positives).sum())
    by_size = 1 + np.argsort(-rows[1:], kind="stable")
    common = by_size[: int(np.clip(minority / 2, 2, MANY_LEVELS))]
    by_level = np.zeros(len(rows), dtype=np.intp) + len(common)
    by_level[common] = np.arange(len(common))
    partitions = [by_level]
    if data.kinds[name] in ("number", "date", "duration"):
        lead = 2 * positives[1:] - rows[1:]
        partitions += [np.append(0, _best_range(sign * lead)) for sign in (1, -1)]
    found = []
    for parts in partitions:
        parts[0] = parts.max() + 1
        found.append(_majority_mcc(np.bincount(parts, positives), np.bincount(parts, rows)))
    return max(found)


def _best_range(gains: Floats) -> Rows:
    """1 within the run of values that has the largest sum, and 0 outside it."""
    sums = np.append(0, gains.cumsum())
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    inside = np.zeros(len(gains), dtype=np.intp)
    inside[sums[: end + 1].argmin() : end] = 1
    return inside


def _majority_mcc(positives: NDArray[Any], rows: NDArray[Any]) -> float:
    """The MCC of giving each part its commoner class."""
    is_flagged = 2 * positives > rows
    n, actual, flagged = rows.sum(), positives.sum(), rows[is_flagged].sum()
    spread = np.sqrt(actual * (n - actual) * flagged * (n - flagged))
    return float((n * positives[is_flagged].sum() - actual * flagged) / spread) if spread else 0.0
