"""Rows and groups that a hold-out shares with the table that its models were trained on."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, listing
from ..tables import find_columns, is_saved_index, level_key
from ._base import Finding

SHARED_GROUPS = "shared-groups"
_ERRORS = 4.0
# A smaller share of the hold-out is reported, but cannot move a score far.
_VOIDING_SHARE = 0.01


def shared_with_training(
    holdout: pd.DataFrame, training: pd.DataFrame, group: str | None
) -> list[Finding]:
    """Rows are compared on the features that both tables have. ``group`` is a column of both."""
    found = find_columns(holdout.columns, training.columns)
    if group is not None and group not in found:
        raise InputError(
            f"The training table has no column {group!r}, so its groups cannot be compared with "
            "the hold-out's. Add the column."
        )
    features = [name for name in found if name != group and not is_saved_index(name, holdout[name])]
    if not features:
        raise InputError(
            f"The training table has none of the hold-out's columns ({listing(holdout.columns)}). "
            "Give the table that the models were trained on."
        )
    size, findings = len(holdout), []
    keys = np.zeros(size + len(training), dtype=np.int64)
    for name in features:
        codes = _joint_codes(holdout[name], training[found[name]])
        keys = pd.factorize(keys * (codes.max() + 1) + codes)[0]
    shared = int(np.isin(keys[:size], keys[size:]).sum())
    # A new row equals a training row about as often as one training row equals another.
    chance = float(pd.Series(keys[size:]).duplicated(keep=False).mean())
    error = np.sqrt(chance * (1 - chance) * size * (1 + 2 * size / len(training)))
    if shared > chance * size + _ERRORS * error:
        findings.append(seen_rows_finding(shared, size, chance * size))
    if group is not None:
        codes = _joint_codes(holdout[group], training[found[group]])
        if (is_shared := np.isin(codes[:size], codes[size:])).any():
            message = (
                f"{len(np.unique(codes[:size][is_shared])):,} of the hold-out's groups in "
                f"{group!r}, with {is_shared.sum():,} of its {size:,} rows, were in the training "
                "table, which flatters the scores for new groups. Use other groups, or accept the "
                "column (--accept) if the model is to score those that it knows."
            )
            voids = bool(is_shared.mean() >= _VOIDING_SHARE)
            findings.append(Finding(SHARED_GROUPS, "leak", message, (group,), False, voids))
    return findings


def seen_rows_finding(shared: int, size: int, by_chance: float = 0.0) -> Finding:
    expected = f" (about {by_chance:,.0f} would be by chance)" if by_chance >= 1 else ""
    message = (
        f"{shared:,} of the hold-out's {size:,} rows were in the training table{expected}, which "
        "flatters the scores. Use rows that no model has seen."
    )
    voids = shared - by_chance >= _VOIDING_SHARE * size
    return Finding("shared-rows", "leak", message, voids_score=voids)


def _joint_codes(first: pd.Series, second: pd.Series) -> NDArray[Any]:
    """One numbering of both columns' values, whichever type each was read as."""
    if all(pd.api.types.is_numeric_dtype(column) for column in (first, second)):
        x = np.concatenate([c.to_numpy(dtype=float, na_value=np.nan) for c in (first, second)])
        with np.errstate(over="ignore"):  # an export may keep only single precision
            rounded = np.where(np.trunc(x) == x, x, x.astype(np.float32))
        return np.asarray(pd.factorize(rounded, use_na_sentinel=False)[0])
    both = pd.concat([first.astype(object), second.astype(object)])
    try:
        codes, values = pd.factorize(both, use_na_sentinel=False)
    except TypeError:  # lists or arrays in its cells
        codes, values = pd.factorize(both.map(str))
    keys = np.array([level_key(value) or "" for value in values], dtype=object)
    return np.asarray(pd.factorize(keys)[0][codes])
