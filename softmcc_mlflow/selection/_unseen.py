"""Which rows a model that this package fitted has seen, and so must not be judged on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import InputError
from ..gate import Keys
from ..metrics import Floats, Mask
from ..tracking import fmt
from ._supplied import Supplied

# Its table's last rows may all have fallen into training, where no run shows them.
_LAST_ROWS = 30


def is_ours(model: Any) -> bool:
    return fmt.POSITIVE_CLASS in (model.metadata.metadata or {})


def remembers(model: Any) -> bool:
    raw = models.raw_model(model)
    return models.is_described(raw) and raw.seen is not None


def seen_by(model: Any, features: pd.DataFrame, times: Floats | None) -> tuple[Mask, Keys]:
    """By time if the model and the rows both have it, else by features; and the rows' keys."""
    raw = models.raw_model(model)
    try:
        keys = raw.row_keys(features)
    except ValueError as error:
        raise InputError(f"The incumbent cannot read the table. {error}") from None
    if times is None:
        return np.isin(keys, raw.seen), keys
    seen = np.isin(keys, raw.seen) if raw.seen_until is None else times <= raw.seen_until
    return seen, keys ^ pd.util.hash_array(times)


def end_of_its_table(supplied: Supplied, own: Mapping[int, tracking.CandidateRun]) -> int | None:
    """For a model with no memory: where its own table ends, if the supplied one begins with it.

    Its runs give their rows' places, and the model must give its stored answers at those places.
    """
    if not own or isinstance(supplied.data, Mapping):
        return None
    features, first = pd.DataFrame(supplied.data[0]), own[min(own)]
    try:
        parts = [
            tracking.download(cell.run, partition)
            for cell in (first, *own.values())
            for partition in ("validation", "test")
        ]
    except tracking.ArtifactError:
        return None
    ids = [
        part.row_id for part in parts if part.row_id is not None and part.row_id.dtype.kind == "i"
    ]
    if len(ids) < len(parts) or (end := max(own.max() for own in ids) + 1) > len(features):
        return None
    is_same = np.allclose(supplied.predict(features.iloc[ids[0]]), parts[0].sample.p, atol=1e-6)
    return int(end) + _LAST_ROWS if is_same else None
