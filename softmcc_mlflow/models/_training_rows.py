"""The record of its training rows that a model fitted by this package carries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._columns import is_described, raw_model

_DISTINCT_SHARE = 0.9


@dataclass(frozen=True)
class TrainingRows:
    """``keys`` are the rows' sorted hashes, and ``until`` is their last time, if they had times.

    ``keys_of`` hashes other rows in the same way. It raises ValueError if it cannot read them.
    """

    keys: NDArray[np.uint64]
    until: float | None
    keys_of: Callable[[Any], NDArray[np.uint64]]

    @property
    def are_distinct(self) -> bool:
        """False if so many rows are equal that a matching key says little about a new row."""
        return bool(len(np.unique(self.keys)) >= _DISTINCT_SHARE * len(self.keys))


def training_rows(model: Any) -> TrainingRows | None:
    """None for a user's own model, and for one that release 0.1.0 saved."""
    raw = raw_model(model)
    if not is_described(raw) or raw.seen is None:
        return None
    return TrainingRows(raw.seen, raw.seen_until, raw.row_keys)
