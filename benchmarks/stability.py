"""The whole stability job on the paper's author's published predictions."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

import softmcc_mlflow as sm

from . import published
from .baselines import seven_by_loop
from .harness import header, peak_bytes, result, scratch_store, seconds, shared_folder


def plain_loops(cells: list[Any]) -> None:
    """Only the scoring. The permutations, bootstraps, downloads and report are not timed."""
    for _, _, _, y, p, _ in cells:
        seven_by_loop(y, p)
        for temperature in (0.5, 1.5, 2, 3):
            seven_by_loop(y, expit(logit(np.clip(p, 1e-6, 1 - 1e-6)) / temperature))


def main() -> None:
    shared = shared_folder()
    cells = list(published.cells(shared))
    job = partial(sm.analyze_stability, "reference")
    with scratch_store():
        published.log_reference(shared, "reference")
        (taken,) = seconds(job, rounds=1)
        peak = peak_bytes(job)
    (sampled,) = seconds(partial(plain_loops, [cell for cell in cells if cell[1] == 0]), rounds=1)
    header()
    result("Stability job, 360 runs, 2.6M predictions, first call", taken, unit=" s")
    result("… speed-up over scikit-learn loops (6 of the 72 blocks timed)", 12 * sampled / taken)
    result("… peak traced memory, report included", round(peak / 2**20), unit=" MB")
