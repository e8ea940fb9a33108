"""Simulated models of known quality, for the gate's and the report's error rates.

Each model reads a feature of its own. All features share half their noise, so models whose
features separate the classes alike are equal. On one split the models have their true
coefficients. Over repeats each is fitted anew on the overlapping training rows of one data set.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

ROWS, TRAIN, VALIDATION = 10_000, 0.525, 0.225


def forecasts(
    rng: np.random.Generator, share: float, repeats: int, separations: Sequence[float]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each repeat: the validation labels, and probabilities shaped models × rows."""
    y, gaps = np.arange(ROWS) < ROWS * share, np.array(separations)
    noise = rng.normal(size=(ROWS, len(gaps))) + rng.normal(size=(ROWS, 1))
    X = noise / np.sqrt(2) + np.outer(y, gaps)
    found = []
    for _ in range(repeats):
        place = np.r_[rng.permutation(y.sum()) / y.sum(), rng.permutation((~y).sum()) / (~y).sum()]
        train, validation = place < TRAIN, rng.permutation(np.flatnonzero(place >= 1 - VALIDATION))
        low, high = (X[train & ~y].mean(0), X[train & y].mean(0)) if repeats > 1 else (0, gaps)
        p = expit(logit(share) + (high - low) * (X[validation] - (high + low) / 2))
        found.append((y[validation], np.ascontiguousarray(p.T)))
    return found


def sharpened(p: np.ndarray) -> np.ndarray:
    """Three times the log odds, about the point where a model would flag a row."""
    return expit(3 * (logit(p) + 1.1))


DISTORTIONS = {
    "sharpened": sharpened,
    "temperature 0.8": lambda p: expit(logit(p) / 0.8),
    "temperature 2": lambda p: expit(logit(p) / 2),
    "shifted": lambda p: expit(logit(p) + 1),
    "clipped": lambda p: np.clip(p, 0.002, 0.7),
    "0/1": lambda p: (p > 0.25) * 1.0,
}
