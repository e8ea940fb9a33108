"""Which rows a model that this package fitted has seen, and so must not be judged on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import InputError
from ..gate import Keys
from ..metrics import Floats, Mask, read_labels
from ._supplied import Supplied
from ._versions import Refusal

# Its table's last rows may all have fallen into training, where no run shows them.
_LAST_ROWS = 30
_TELLING = 0.9


def remembers(model: Any) -> bool:
    raw = models.raw_model(model)
    return models.is_described(raw) and raw.seen is not None


def rows_repeat(model: Any) -> bool:
    """Whether its table had so many equal rows that a match says little."""
    seen = models.raw_model(model).seen
    return bool(len(np.unique(seen)) < _TELLING * len(seen))


def seen_by(model: Any, features: pd.DataFrame, times: Floats | None) -> tuple[Mask, Keys]:
    """By features, and by time if the model and the rows both have it; and the rows' keys."""
    raw = models.raw_model(model)
    try:
        keys = raw.row_keys(features)
    except ValueError as error:
        raise InputError(f"The incumbent cannot read the table. {error}") from None
    if raw.seen_until is not None and rows_repeat(model):
        if times is None:
            raise Refusal(
                "Many of the incumbent's rows have equal features, so only their time tells which "
                "are new. Run compare with time and register (--time and --register)."
            )
        return times <= raw.seen_until, keys ^ pd.util.hash_array(times)
    seen = np.isin(keys, raw.seen)
    return seen if times is None or raw.seen_until is None else seen | (
        times <= raw.seen_until
    ), keys


def end_of_its_table(
    supplied: Supplied, own: Mapping[int, tracking.CandidateRun], *, by_answers: bool
) -> int | None:
    """Where the model's own table ends, if the supplied one begins with it.

    Its runs give their rows' places. The table must have their labels at those places and,
    ``by_answers``, the model must give its stored answers there.
    """
    if not own or isinstance(supplied.data, Mapping):
        return None
    features, first = pd.DataFrame(supplied.data[0]), own[min(own)]
    y, parts = read_labels(supplied.data[1], supplied.classes[0]).mask, []
    for cell in (first, *own.values()):
        try:
            parts.append(tracking.download(cell.run, "validation"))
            parts += (
                [tracking.download(cell.run, "test")] if tracking.current_test(cell.run) else []
            )
        except tracking.ArtifactError:
            return None
    ids = [
        part.row_id for part in parts if part.row_id is not None and part.row_id.dtype.kind == "i"
    ]
    if len(ids) < len(parts) or (end := max(own.max() for own in ids) + 1) > len(features):
        return None
    if by_answers:
        is_same = np.allclose(supplied.predict(features.iloc[ids[0]]), parts[0].sample.p, atol=1e-6)
    else:  # a few labels may have been corrected since
        was = np.concatenate([part.sample.y for part in parts])
        now = y[np.concatenate(ids)]
        is_same = min(now[was].mean(), (~now[~was]).mean()) >= _TELLING
    return int(end) + _LAST_ROWS if is_same else None
