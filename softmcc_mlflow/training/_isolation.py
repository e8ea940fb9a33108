"""Process-wide settings that a fit needs, made safe for fits that overlap in threads."""

from __future__ import annotations

import random
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import lru_cache
from typing import Any

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from .._errors import first_line

_thread = threading.local()


class _SharedContext:
    """Enters a context for the first thread that needs it, and leaves it after the last."""

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make, self._lock, self._stack, self._users = make, threading.Lock(), ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._stack.enter_context(self._make())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Finding the native libraries takes as long as a small fit; only an import can add one."""
    return ThreadpoolController()


def _limit() -> Any:
    return _thread_pools(len(sys.modules)).limit(limits=1)


@contextmanager
def _limit_blas() -> Iterator[None]:
    """Newer threadpoolctl lets only the thread that limited BLAS restore it.

    Among a study's threads the last to leave is seldom the first, so a helper thread does both.
    """
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(_limit())
        else:
            helper, limits = stack.enter_context(ThreadPoolExecutor(1)), ExitStack()
            helper.submit(lambda: limits.enter_context(_limit())).result()
            stack.callback(helper.submit, limits.close)
        yield


def _autologging_off() -> Any:
    switches = sys.modules.get("mlflow.utils.autologging_utils")  # without it, nothing is patched
    if switches is None or getattr(switches, "_AUTOLOGGING_GLOBALLY_DISABLED", True):
        return nullcontext()
    return switches.disable_autologging()


@contextmanager
def _warnings_by_thread() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", append=True)  # the user's own filters come first
        usual = warnings.showwarning

        def show(message: Any, *where: Any, **more: Any) -> None:
            if (caught := getattr(_thread, "caught", None)) is None:
                usual(message, *where, **more)
            else:
                caught[first_line(message)] = None

        warnings.showwarning = show
        yield


no_autologging = _SharedContext(_autologging_off)
blas_limited = _SharedContext(_limit_blas)
_warnings_routed = _SharedContext(_warnings_by_thread)


@contextmanager
def one_thread() -> Iterator[None]:
    """Fit in one thread, so that floating-point sums do not depend on the number of workers."""
    # A cluster's backend would spread a fit's inner folds over other workers, whatever n_jobs is.
    is_local = (
        type(joblib.parallel.get_active_backend()[0]).__module__ == "joblib._parallel_backends"
    )
    inner = joblib.parallel_config(n_jobs=1) if is_local else joblib.parallel_config("sequential")
    with inner, blas_limited, _limit():  # BLAS has one limit for the process, OpenMP one a thread
        yield


@contextmanager
def seeded_globally() -> Iterator[None]:
    """For code that draws from NumPy's or Python's global generator, as mutual_info_classif does.

    Threads share those generators, so a fit in another thread than the main one leaves them alone.
    """
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(np.random.set_state, np.random.get_state())
            stack.callback(random.setstate, random.getstate())
            np.random.seed(0)
            random.seed(0)
        yield


@contextmanager
def recorded_warnings() -> Iterator[dict[str, None]]:
    """Keeps this thread's warnings from being shown, and lists each once."""
    with _warnings_routed:
        _thread.caught = {}
        try:
            yield _thread.caught
        finally:
            _thread.caught = None
