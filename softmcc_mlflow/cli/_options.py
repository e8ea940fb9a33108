"""Options that several commands share."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from ..metrics import SELECTORS, selector_key
from ._help import heading

Decorator = Callable[[Any], Any]
NAMED_ITS_STORE = "softmcc.named_its_store"


def _together(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda f, d: d(f), reversed(decorators), command)


def _use_tracking_uri(ctx: click.Context, _: click.Parameter, uri: str | None) -> None:
    if uri is not None:
        from mlflow.tracking._tracking_service.utils import _use_tracking_uri

        ctx.with_resource(_use_tracking_uri(uri))
        ctx.meta[NAMED_ITS_STORE] = True


def _selector(_: click.Context, __: click.Parameter, value: str) -> str:
    try:
        return selector_key(value)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def _or_none(_: click.Context, __: click.Parameter, values: tuple[Any, ...]) -> list[Any] | None:
    return list(values) or None


def experiment(default: str | None = None, *, required: bool = False, note: str = "") -> Decorator:
    """Only a command that has no experiment of its own falls back on MLflow's variables."""
    options: dict[str, Any] = {"required": True} if required else {"default": default}
    return click.option(
        "--experiment",
        "-e",
        envvar=None if default else ["MLFLOW_EXPERIMENT_NAME", "MLFLOW_EXPERIMENT_ID"],
        show_default=bool(default),
        help=f"The experiment's name or id.{note}",
        **options,
    )


as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
server = _together(
    heading("Store and output"),
    click.option(
        "--tracking-uri",
        metavar="URI",
        callback=_use_tracking_uri,
        expose_value=False,
        help="MLflow's store; by default MLFLOW_TRACKING_URI, else sqlite:///mlflow.db.",
    ),
    as_json,
)
selector = click.option(
    "--selector",
    default="softmcc",
    show_default=True,
    callback=_selector,
    help=f"The score to rank by: {', '.join(SELECTORS)}.",
)
output = click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Save a copy of the report here.",
)
n_jobs = click.option("--n-jobs", "-j", default=-1, help="Worker processes; every core by default.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
recalibrate = click.option(
    "--recalibrate", is_flag=True, help="Rank by SoftMCC after recalibration."
)
repeats = click.option(
    "--repeats", type=click.IntRange(1), default=12, show_default=True, help="How many splits."
)
choice_of_runs = _together(
    heading("Which runs"),
    experiment(required=True),
    click.option(
        "--repeat",
        type=click.IntRange(0),
        multiple=True,
        callback=_or_none,
        help="Only this repeat; repeatable.",
    ),
    click.option(
        "--candidate",
        "candidates",
        multiple=True,
        callback=_or_none,
        help="Only this candidate; repeatable.",
    ),
    click.option("--filter", "filter_string", default="", help="An MLflow search filter."),
    click.option(
        "--candidate-from", metavar="FIELD", help="Name candidates by params.NAME or tags.NAME."
    ),
    click.option(
        "--repeat-from", metavar="FIELD", help="Number repeats by params.NAME or tags.NAME."
    ),
)
one_setting = click.option("--setting", help="The data set, if the experiment holds several.")
many_settings = click.option(
    "--setting", multiple=True, callback=_or_none, help="Only this setting; repeatable."
)
validation_ratio = click.option(
    "--validation-ratio",
    type=click.FloatRange(0),
    default=3 / 7,
    help="Validation rows for each training row; by default as the runs recorded, else 3/7.",
)
categorical = click.option(
    "--categorical",
    metavar="COLUMN",
    multiple=True,
    help="Read this column as codes, not quantities; repeatable.",
)
segment = click.option(
    "--segment",
    "segments",
    metavar="COLUMN",
    multiple=True,
    help="Judge the models within each value of this column too, such as region; repeatable.",
)
decide = click.option(
    "--decide",
    metavar="RULE",
    help="The rule that sets the threshold: mcc, f1, precision=0.8, recall=0.9, alerts=0.01 or "
    "cost=20. By default the alias's own rule, else mcc.",
)
alias = click.option("--alias", default="champion", show_default=True, help="The registry alias.")
dry_run = click.option("--dry-run", is_flag=True, help="Decide, but leave the alias as it is.")
NOT_PROMOTED = 3


class _Policies(click.Choice[str]):
    """The gate's policies. They are looked up on first use, since the gate is slow to import."""

    def __init__(self) -> None:
        self.case_sensitive = True

    @functools.cached_property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        from ..gate import POLICIES

        return tuple(POLICIES)


def _floors(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, float]:
    try:
        return {key.strip(): float(value) for key, value in (text.split("=") for text in given)}
    except ValueError:
        raise click.BadParameter("Write METRIC=VALUE, such as auroc=0.8.") from None


# For every command that promotes.
promotion = _together(
    heading("Promotion"),
    alias,
    click.option(
        "--policy",
        type=_Policies(),
        default="significant",
        show_default=True,
        help="What it takes to replace the incumbent.",
    ),
    decide,
    click.option(
        "--refresh",
        is_flag=True,
        help="If no challenger wins, ship the champion refitted on more data, unless it is worse.",
    ),
    click.option("--alpha", default=0.05, show_default=True, help="The level of the test."),
    click.option("--margin", default=0.0, help="The lead needed, in the selector's units."),
    click.option(
        "--floor",
        "floors",
        metavar="METRIC=VALUE",
        multiple=True,
        callback=_floors,
        help="Shut out a challenger whose mean is worse; repeatable.",
    ),
    click.option(
        "--guard/--no-guard",
        default=True,
        help="Whether a lead must come from ordering the rows better, and not from overconfidence.",
    ),
    click.option("--run-id", help="The winner's run to take the model from."),
    click.option("--hold", is_flag=True, help="Move the alias only after `champion approve`."),
    click.option(
        "--accept",
        metavar="COLUMN",
        multiple=True,
        help="Declare a suspected leak to be known at prediction time; repeatable.",
    ),
    validation_ratio,
    dry_run,
    click.option(
        "--exit-code", is_flag=True, help=f"Exit {NOT_PROMOTED} when the incumbent stays."
    ),
)
pos_label = click.option("--pos-label", help="The positive label.")
label_repairs = _together(
    click.option("--one-vs-rest", is_flag=True, help="Every class but --pos-label is negative."),
    click.option("--skip-unlabelled", is_flag=True, help="Leave out the rows with no label."),
)


def thresholds(default: str | None = "exact") -> Decorator:
    return click.option(
        "--thresholds",
        type=click.Choice(["exact", "quantile"]),
        default=default,
        show_default=bool(default) or "as logged",
        help="Where the best MCC and F1 are sought.",
    )


def dialect(command: Callable[..., None]) -> Any:
    """The reader's options, handed to the command as one ``dialect``."""

    @heading("Reading files")
    @click.option("--encoding", help="A text file's encoding, if it is not recognised.")
    @click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if 1,234 is ambiguous."
    )
    @click.option(
        "--day-first/--month-first", default=None, help="The order, if 01/02/2024 is ambiguous."
    )
    @click.option("--sheet", help="The sheet of an Excel workbook.")
    @click.option(
        "--header/--no-header",
        default=None,
        help="Whether there is a header. Without one, the columns are 0, 1, 2 and so on.",
    )
    @functools.wraps(command)
    def with_dialect(**options: Any) -> None:
        from ..tables import Dialect

        given = {
            key: options.pop(key) for key in ("encoding", "decimal", "day_first", "sheet", "header")
        }
        command(dialect=Dialect(**given), **options)

    return with_dialect


def name_of(file: str) -> str:
    """A file's name without its endings, for an experiment or a setting."""
    return "stdin" if file == "-" else Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", file)).stem
