"""Kendall's W for users' own score tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import InputError
from ..stats import concordance, midranks, why_no_concordance


def kendalls_w(scores: Any) -> float:
    """How far the repeats agree on the order of the candidates: 0 not at all, 1 fully.

    Ties get midranks, and the denominator is corrected for them. A stable ranking is not a
    better model.

    Parameters
    ----------
    scores : array-like of shape (repeats, candidates)

    Raises
    ------
    InputError
        Where W is undefined: under 2 repeats or candidates, or every repeat fully tied.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> sm.kendalls_w([[0.3, 0.2, 0.1], [0.5, 0.4, 0.2]])
    1.0
    """
    try:
        table = np.asarray(scores, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"scores must be a table of numbers, repeats × candidates: {error}"
        ) from None
    if table.ndim != 2:
        raise InputError(f"scores has shape {table.shape}. Give a table of repeats × candidates.")
    if not np.isfinite(table).all():
        repeat, candidate = np.argwhere(~np.isfinite(table))[0]
        raise InputError(
            f"scores is {table[repeat, candidate]} for repeat {repeat}, candidate {candidate}. "
            "Fill the cell or drop the repeat."
        )
    ranks = midranks(table) if table.size else table
    if reason := why_no_concordance(ranks):
        raise InputError(f"Kendall's W is undefined: {reason}.")
    return float(concordance(ranks))
