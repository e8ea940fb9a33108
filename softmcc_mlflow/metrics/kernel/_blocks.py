"""Long arrays are split into parts for threads, and into blocks for the processor's cache.

The split depends only on the length, so results are the same on any number of cores.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .._labels import Mask
from .._sample import Floats

_T = TypeVar("_T")
# A block stays in the cache, yet is long enough that threads seldom wait for the GIL.
BLOCK = 1 << 17
MAX_PARTS = 4


def _thread_count() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit) if limit.isdecimal() else MAX_PARTS))


def blocks(part: slice) -> list[slice]:
    return [slice(at, min(at + BLOCK, part.stop)) for at in range(part.start, part.stop, BLOCK)]


def in_parts(work: Callable[[slice], _T], rows: int, parts: int = MAX_PARTS) -> list[_T]:
    """Call ``work`` on each part of the rows, in threads, and return the results in order."""
    if rows < parts * BLOCK:
        return [work(slice(0, rows))]
    slices = [slice(rows * n // parts, rows * (n + 1) // parts) for n in range(parts)]
    if (threads := _thread_count()) == 1:
        return list(map(work, slices))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, slices))


def dot(a: Floats, b: Floats | Mask) -> float:
    # On long arrays BLAS would wake its threads, and their number would change the last bits.
    return float(a.dot(b) if len(a) <= 4096 else np.einsum("i,i->", a, b))
