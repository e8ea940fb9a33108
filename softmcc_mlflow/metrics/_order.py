"""Which candidate a selector prefers, from its values by repeat and candidate."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ._sample import Floats
from ._selectors import direction


def means(values: Floats) -> Floats:
    """The mean over repeats. An exact sum keeps candidates with the same scores exactly tied."""
    return np.array([math.fsum(column) / len(values) for column in values.T])


def best_first(values: Floats, selector: str) -> NDArray[np.intp]:
    """Candidates by their mean; exact ties go to the earliest in declaration order."""
    return np.argsort(-direction(selector) * means(values), kind="stable")


def winners(values: Floats, selector: str) -> NDArray[np.intp]:
    """The paper's rule: each repeat's best candidate, the earliest among equals."""
    return np.asarray((direction(selector) * values).argmax(axis=1))
