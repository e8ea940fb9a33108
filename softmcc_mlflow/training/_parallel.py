"""Work on this machine's cores, or on a Dask cluster. Only the caller talks to MLflow."""

from __future__ import annotations

import gc
import queue
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

import joblib

from .._errors import InputError, SoftMCCError, first_line, redact

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60
_RESUME = "What is finished is kept: run again to resume"


class WorkerDied(SoftMCCError):
    """The pool loses every running task with a worker, so which one killed it is not known."""


def check_n_jobs(n_jobs: int) -> None:
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise InputError(f"n_jobs is {n_jobs!r}. Give a number of workers, or -1 for every core.")


def worker_count(n_jobs: int, tasks: int) -> int:
    return max(1, min(int(joblib.effective_n_jobs(n_jobs)), tasks))


def run_locally(
    work: Callable[[Any, _Task], _Result], shared: Any, tasks: Iterable[_Task], workers: int
) -> Generator[_Result]:
    """Run on the backend of ``joblib.parallel_config``, consuming ``tasks`` lazily."""
    backend = joblib.parallel.get_active_backend()[0]
    calls = (joblib.delayed(work)(shared, task) for task in tasks)
    options: dict[str, object] = {}
    # joblib's older process pool forks, which OpenMP does not survive, and gives no early results.
    if type(backend).__name__ in ("LokyBackend", "MultiprocessingBackend"):
        # By default the collector takes a quarter of a worker's start, walking what it imports.
        options = {"backend": "loky", "initializer": gc.set_threshold, "initargs": (100_000,)}
    try:
        if options or backend.supports_return_generator:
            yield from joblib.Parallel(
                workers, return_as="generator_unordered", batch_size=1, mmap_mode="c", **options
            )(calls)
        else:
            while batch := list(islice(calls, 2 * workers)):
                yield from joblib.Parallel(workers)(batch)
    except BrokenExecutor as error:
        raise WorkerDied(
            f"A worker process died or could not load a candidate ({first_line(error)}) {_RESUME}, "
            "with fewer jobs if memory ran out."
        ) from None


def run_on_dask(
    work: Callable[[Any, _Task], _Result],
    shared: Any,
    tasks: Iterable[_Task],
    scheduler: Any,
    lost: Callable[[_Task, str], _Result],
    *,
    sparingly: bool = False,
) -> Generator[_Result]:
    """``lost`` gives the result of a task that the cluster could not run.

    ``sparingly`` sends no more tasks than keep the workers busy.
    """
    with ExitStack() as stack:
        client = _client(scheduler, stack)
        from dask.delayed import delayed

        # Dask recomputes a task when its worker dies, whereas scattered data would be lost.
        shared_future = client.compute(delayed(shared, traverse=False))
        futures: dict[Any, _Task] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        stack.callback(lambda: client.cancel(list(futures)))
        waiting = iter(tasks)
        while True:
            room = max(0, 2 * max(1, _threads(client)) - len(futures)) if sparingly else None
            for task in islice(waiting, room):
                futures[future := client.submit(work, shared_future, task, pure=False)] = task
                future.add_done_callback(ended.put)
            if not futures:
                return
            future = _next_ended(client, ended)
            task = futures.pop(future)
            if future.status == "cancelled":
                raise SoftMCCError(f"The Dask scheduler went away. {_RESUME}.")
            try:
                result = future.result()
            except Exception as error:  # it killed its workers, or they cannot import it
                result = lost(task, first_line(error))
            yield result


def _client(scheduler: Any, stack: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SoftMCCError("Dask is not installed. Install softmcc-mlflow[dask].") from None
    if isinstance(scheduler, Client):
        return scheduler
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise SoftMCCError(
            f"No Dask scheduler answers at {redact(str(scheduler))}. "
            "Start one or correct the address."
        ) from None
    return stack.enter_context(client)


def _threads(client: Any) -> int:
    with suppress(Exception):  # a scheduler that is gone cancels the futures, which says more
        return int(sum(client.nthreads().values()))
    return 0


def _next_ended(client: Any, ended: queue.SimpleQueue[Any]) -> Any:
    """The next finished future. Dask itself would wait for ever on a cluster without workers."""
    last_seen = time.monotonic()
    while True:
        with suppress(queue.Empty):
            return ended.get(timeout=1)
        if _threads(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _WORKERLESS_SECONDS:
            raise SoftMCCError(
                f"The Dask scheduler has had no worker for {_WORKERLESS_SECONDS} seconds. Start "
                f"one, or wait for a queued cluster with client.wait_for_workers(1). {_RESUME}."
            )


@contextmanager
def progress_bar(title: str, total: int, done: int, *, shown: bool) -> Iterator[Callable[[], None]]:
    """A bar on standard error. Yields the function that advances it by one."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        disable=not shown,
        redirect_stdout=False,
        refresh_per_second=2,
    ) as bar:
        title += f" ({done} already done)" if done else ""
        counter = bar.add_task(title, total=total, completed=done)
        yield lambda: bar.advance(counter)
