"""The whole stability job on the paper's author's published predictions."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

import softmcc_mlflow as sm

from . import published
from .baselines import seven_by_loop
from .harness import header, peak_bytes, result, scratch_store, shared_folder


def plain_loops(cells: list[Any]) -> None:
    """Only the scoring. The permutations, bootstraps, downloads and report are not timed."""
    for _, _, _, y, p, _ in cells:
        seven_by_loop(y, p)
        for temperature in (0.5, 1.5, 2, 3):
            seven_by_loop(y, expit(logit(np.clip(p, 1e-6, 1 - 1e-6)) / temperature))


def timed(work: Callable[[], object]) -> Any:
    """Seconds on the clock, and CPU seconds."""
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - start


def main() -> None:
    shared = shared_folder()
    sampled = [cell for cell in published.cells(shared) if cell[1] == 0]
    job = partial(sm.analyze_stability, "reference")
    with scratch_store():
        published.log_reference(shared, "reference")
        # Half of the loops run on each side of the job, so that a busy spell hits both alike.
        loops = timed(partial(plain_loops, sampled[::2]))
        taken = timed(job)
        loops += timed(partial(plain_loops, sampled[1::2]))
        peak = peak_bytes(job)
    on_the_clock, in_cpu_time = 12 * loops / taken
    header()
    result("Stability job, 360 runs, 2.6M predictions, first call", taken[0], unit=" s")
    result("… speed-up over scikit-learn loops (6 of the 72 blocks timed)", on_the_clock)
    result(f"… the same in CPU time ({taken[1]:.1f} s)", in_cpu_time)
    result("… peak traced memory, report included", round(peak / 2**20), unit=" MB")
