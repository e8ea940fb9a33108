"""A bar on standard error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, total: int, done: int, *, shown: bool) -> Iterator[Callable[[], None]]:
    """Gives the function that moves it on by one."""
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
