"""A key for each row, by which a model knows the rows that it saw without keeping them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._description import Description

_ROW_NUMBERS = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__|index|level_0|")
_ODD = np.uint64(0x9E3779B97F4A7C15)


def row_keys(description: Description, X: Any) -> NDArray[np.uint64]:
    """The same for a row in any order and by any route. Numbers count to single precision."""
    frame = description.frame_of(X)
    found = description.locate(frame.columns)
    keys = np.zeros(len(frame), dtype=np.uint64)
    telling = Description(
        tuple(
            own
            for own in description.columns
            if own.kind != "other" and not _ROW_NUMBERS.fullmatch(str(own.name))
        )
    )
    telling.require(found)
    for _, _, values in telling.read(frame, found, None):
        if values.dtype.kind == "f":
            with np.errstate(over="ignore"):
                values = np.where(np.isnan(values), np.inf, values + 0.0).astype(np.float32)
        keys = keys * _ODD + pd.util.hash_array(values)
    return keys
