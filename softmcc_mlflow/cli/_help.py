"""Help that lists a long command's options under headings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import click

_LONGEST_PLAIN_LIST = 12
_HEADINGS: WeakKeyDictionary[click.Parameter, str] = WeakKeyDictionary()


def heading(title: str) -> Callable[[Any], Any]:
    """Among a command's decorators, heads the options from here to the next heading."""

    def mark(callback: Any) -> Any:
        for option in callback.__click_params__:  # those below, since decorators apply upward
            _HEADINGS.setdefault(option, title)
        return callback

    return mark


def option_groups(ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
    """Each option's flags and help, by heading."""
    options = {
        option: record
        for option in ctx.command.get_params(ctx)
        if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
    }
    if len(options) <= _LONGEST_PLAIN_LIST:
        return {"Options": list(options.values())}
    groups = defaultdict(list)
    for option, record in options.items():
        groups[_HEADINGS.get(option, "Help")].append(record)
    return groups


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, records in option_groups(ctx).items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)
