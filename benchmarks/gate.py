"""How often the gate promotes an equal model, and how often a better one.

Each model reads a feature of its own. All features share half their noise and separate the classes
alike, so the models are equal; to measure power, one challenger's feature separates them further.
On one split the models have their true coefficients, which makes them exactly equal. Over repeats
each is fitted anew on the overlapping training rows of one data set.
"""

from itertools import product
from typing import Any

import joblib
import numpy as np
from scipy.special import expit, logit

import softmcc_mlflow as sm
from softmcc_mlflow.gate import Rules, judge, scored
from softmcc_mlflow.metrics import SELECTOR_NAMES, Sample

from .harness import header, row

ROWS, TRAIN, VALIDATION = 10_000, 0.525, 0.225
SEPARATION, BETTER = 2.0, 2.6
TRIALS = 1000


def simulate(seed: int, share: float, repeats: int) -> Any:
    """Promotions, by (equal, better) × (1, 20 challengers) × selector."""
    rng = np.random.default_rng([seed, repeats, int(1000 * share)])
    y = np.arange(ROWS) < ROWS * share
    gaps = np.r_[[SEPARATION] * 21, BETTER]
    X = (rng.normal(size=(ROWS, 22)) + rng.normal(size=(ROWS, 1))) / np.sqrt(2) + np.outer(y, gaps)
    samples = []
    for _ in range(repeats):
        place = np.r_[rng.permutation(y.sum()) / y.sum(), rng.permutation((~y).sum()) / (~y).sum()]
        train, validation = place < TRAIN, place >= 1 - VALIDATION
        low, high = (X[train & ~y].mean(0), X[train & y].mean(0)) if repeats > 1 else (0, gaps)
        p = expit(logit(share) + (high - low) * (X[validation] - (high + low) / 2))
        samples.append([Sample(y[validation], column.copy()) for column in p.T])
    incumbent, *equal, better = (
        scored(str(k), [own[k] for own in samples], "exact", Rules()) for k in range(22)
    )
    fields = [[equal[:1], equal], [[better], [better, *equal[1:]]]]
    return [
        [
            [
                judge(incumbent, field, Rules(key), "exact").winner is not None
                for key in sm.SELECTORS
            ]
            for field in pair
        ]
        for pair in fields
    ]


def main() -> None:
    print(f"False promotions, and power in brackets, in % of {TRIALS:,} trials.\n")
    header("Splits", "Positives", "Challengers", *SELECTOR_NAMES.values())
    for repeats, share in product((1, 12), (0.01, 0.05)):
        trials = (joblib.delayed(simulate)(seed, share, repeats) for seed in range(TRIALS))
        false, power = 100 * np.mean(joblib.Parallel(-1)(trials), axis=0)
        for index, challengers in enumerate((1, 20)):
            cells = (f"{a:.1f} ({b:.0f})" for a, b in zip(false[index], power[index], strict=True))
            row(repeats, f"{share:.0%}", challengers, *cells)
    print(f"\nA true rate of 5% gives up to {5 + 196 * np.sqrt(0.0475 / TRIALS):.1f}% by chance.")
