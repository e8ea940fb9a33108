"""``softmcc compare``, from a file to a champion, on ten times the rows."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.csv
from sklearn.datasets import make_classification

from .harness import header, result, scratch_store


def memory(process: psutil.Process) -> int:
    """Of the command and its workers, with what they share counted once."""
    with suppress(psutil.Error):
        return sum(member.memory_full_info().pss for member in (process, *process.children(True)))
    return 0


def to_a_champion(rows: int, pool: str) -> tuple[float, int]:
    X, y = make_classification(rows, 30, n_informative=10, weights=[0.99], random_state=0)
    columns = {f"x{n}": values.round(4) for n, values in enumerate(X.T)}
    with scratch_store():
        pyarrow.csv.write_csv(pa.table(columns | {"y": y}), "table.csv")
        command = [Path(sys.executable).with_name("softmcc"), "compare", "table.csv"]
        start, peak = time.perf_counter(), 0
        with psutil.Popen(
            [*command, "--target", "y", "--register", "m", "--pool", pool],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as job:
            while job.poll() is None:
                peak = max(peak, memory(job))
                time.sleep(0.5)
            assert b"Promoted" in job.stdout.read()
        return time.perf_counter() - start, peak


def measure(pool: str) -> None:
    (small, low), (large, high) = (to_a_champion(rows, pool) for rows in (100_000, 1_000_000))
    work = f"`--pool {pool}`, to a champion: 1M rows × 30 ({large:.0f} s) over 100k ({small:.0f} s)"
    result(work, large / small)
    result("… peak memory, 100k rows", low / 2**20, unit=" MB")
    result("… peak memory, 1M rows", high / 2**20, unit=" MB")


def main() -> None:
    header()
    for pool in ("paper", "strong"):
        measure(pool)
