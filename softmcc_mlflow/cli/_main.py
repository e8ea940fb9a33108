"""The command group, and the one place where errors and warnings become messages."""

from __future__ import annotations

import os
import sys
import warnings
from functools import partial
from typing import Any

import click

from .._errors import WARNING_KINDS, SoftMCCError, SoftMCCWarning, mute
from ._champion import champion
from ._evaluate import evaluate
from ._files import import_, score
from ._output import note, printable
from ._runs import rank, stability
from ._studies import compare, demo, reproduce

# Unless the user has set them: no chatter, and about half a minute of retries, not four.
_MLFLOW_DEFAULTS = {"MLFLOW_LOGGING_LEVEL": "ERROR", "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "4"}


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for name, value in _MLFLOW_DEFAULTS.items():
            if name not in os.environ:
                os.environ[name] = value
                ctx.call_on_close(partial(os.environ.pop, name, None))
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")  # a legacy console lacks ρ and κ
        said: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in said:
                said.add(str(message))
                note(f"Warning: {message}")

        with warnings.catch_warnings():
            warnings.simplefilter("always", SoftMCCWarning)
            warnings.showwarning = show
            try:
                return super().invoke(ctx)
            except SoftMCCError as error:
                raise click.ClickException(printable(str(error))) from None


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="softmcc-mlflow")
@click.option(
    "--mute",
    "muted",
    metavar="KIND[:COLUMN]",
    multiple=True,
    envvar="SOFTMCC_MUTE",
    help=f"Print no such warning: {', '.join(WARNING_KINDS)}; repeatable.",
)
def main(muted: tuple[str, ...]) -> None:
    """Pick one model out of many on imbalanced binary data, and defend the choice."""
    try:
        mute(*muted)
    except SoftMCCError as error:
        raise click.BadParameter(str(error), param_hint="--mute") from None


for _command in (demo, evaluate, compare, score, import_, rank, stability, champion, reproduce):
    main.add_command(_command)
