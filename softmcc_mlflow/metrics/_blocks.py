"""Long arrays in parts for threads, and in blocks for the cache. Neither depends on the machine."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_T = TypeVar("_T")
# Small enough to stay in the processor's cache, and large enough that threads seldom wait for
# Python's lock.
BLOCK = 1 << 17
MOST_PARTS = 4


def _threads() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit) if limit.isdecimal() else MOST_PARTS))


def blocks(part: slice) -> list[slice]:
    return [slice(at, min(at + BLOCK, part.stop)) for at in range(part.start, part.stop, BLOCK)]


def in_parts(work: Callable[[slice], _T], rows: int, parts: int = MOST_PARTS) -> list[_T]:
    """Each part's result, in order."""
    if rows < parts * BLOCK:
        return [work(slice(0, rows))]
    slices = [slice(rows * n // parts, rows * (n + 1) // parts) for n in range(parts)]
    if (threads := _threads()) == 1:
        return list(map(work, slices))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, slices))
