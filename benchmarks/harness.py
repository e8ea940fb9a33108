"""Timing, printing and scratch stores."""

import contextlib
import gc
import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import mlflow


def seconds(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each work's best time. The works take turns, so that a busy spell hits them alike."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def cpu_seconds(*works: Callable[[], object], rounds: int) -> list[float]:
    """As ``seconds``, in the CPU time of all threads. No work collects another's garbage."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            gc.collect()
            start = time.process_time()
            work()
            best[index] = min(best[index], time.process_time() - start)
    return best


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    cells = cells or ("Work", "Measured")
    row(*cells)
    print("|---" * len(cells) + "|")


def result(work: str, value: float, *, unit: str = "×") -> None:
    row(work, (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit)


@contextlib.contextmanager
def scratch_store() -> Iterator[Path]:
    """A new SQLite store as the tracking URI."""
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        mlflow.set_tracking_uri(f"sqlite:///{folder}/mlflow.db")
        mlflow.set_experiment("bench")
        try:
            yield Path(folder)
        finally:
            os.chdir(home)


def shared_folder() -> Path:
    folder = Path(os.environ.get("SOFTMCC_REFERENCE_DATA", "../shared")).resolve()
    if not folder.is_dir():
        sys.exit(f"The reference data is not in {folder}; set SOFTMCC_REFERENCE_DATA.")
    return folder
