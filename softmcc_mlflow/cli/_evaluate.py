"""``evaluate``: the models that are already logged."""

from __future__ import annotations

import json
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from .._errors import listing
from ..metrics import RECALIBRATED
from . import _options as options
from . import _output as out
from ._help import Command, heading

if TYPE_CHECKING:
    from ..tables import Dialect


def _kinds(_: Any, __: Any, given: tuple[str, ...]) -> dict[str, str]:
    parts = (text.rpartition("=") for text in given)
    return {model or "*": kind for model, _, kind in parts}


def _params(_: Any, __: Any, given: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for text in given:
        name, has_value, value = text.partition("=")
        model, _, key = name.rpartition(":")
        if not has_value or not key:
            raise click.BadParameter(f"{text!r} is not KEY=VALUE or MODEL:KEY=VALUE.")
        try:
            parsed = json.loads(value)
        except ValueError:
            parsed = value
        found.setdefault(model or "*", {})[key] = parsed
    return found


@click.command(cls=Command)
@click.argument("data")
@heading("Which models")
@options.experiment(required=True)
@click.option(
    "--filter",
    "filter_string",
    default="",
    help="An MLflow search filter, on models or their runs.",
)
@click.option(
    "--model", "model_name", metavar="NAME", help="Score this registered model's versions."
)
@heading("The hold-out")
@click.option("--target", metavar="COLUMN", required=True, help="The labels.")
@click.option("--setting", help="The hold-out's name; by default the file's.")
@click.option("--pos-label", help="The positive label; by default 1, yes or TRUE, else the rarer.")
@options.label_repairs
@click.option(
    "--trained-on",
    metavar="FILE",
    help="The training table, to find rows and groups shared with it.",
)
@click.option("--group", metavar="COLUMN", help="Rows of one group are not independent.")
@click.option("--weight", metavar="COLUMN", help="Sample weights.")
@click.option("--id", "row_id", metavar="COLUMN", help="Row ids.")
@click.option(
    "--drop",
    metavar="COLUMN",
    multiple=True,
    help="Keep this column from models that take columns by position; repeatable.",
)
@options.segment
@options.categorical
@heading("Running the models")
@click.option(
    "--predictions", metavar="COLUMN", help="The probability, if a model gives several columns."
)
@click.option(
    "--output-kind",
    metavar="[MODEL=]KIND",
    multiple=True,
    callback=_kinds,
    help="What an ambiguous output is: logit, margin, anomaly and others; repeatable.",
)
@click.option(
    "--params",
    metavar="[MODEL:]KEY=VALUE",
    multiple=True,
    callback=_params,
    help="A param for a pyfunc's predict; repeatable.",
)
@options.n_jobs
@options.scheduler
@heading("Ranking")
@options.selector
@options.recalibrate
@options.thresholds()
@options.server
@options.dialect
def evaluate(
    data: str,
    target: str,
    pos_label: str | None,
    one_vs_rest: bool,
    skip_unlabelled: bool,
    trained_on: str | None,
    group: str | None,
    weight: str | None,
    row_id: str | None,
    drop: tuple[str, ...],
    segments: tuple[str, ...],
    categorical: tuple[str, ...],
    as_json: bool,
    dialect: Dialect,
    **given: Any,
) -> None:
    """Rank an experiment's logged models on the table DATA (- for standard input).

    No model may have been trained or tuned on its rows. Loading a model runs its code.
    """
    from .. import evaluation, tracking
    from ..tables import labelled_rows, open_table, segment_columns, weight_column

    table, labels = labelled_rows(
        open_table(data, [target], dialect),
        target,
        pos_label,
        rarer=False,
        one_vs_rest=one_vs_rest,
        skip_unlabelled=skip_unlabelled,
    )
    (out.note if as_json else out.say)(labels.describe())
    aside = [table.column(name) for name in (target, group, weight, row_id, *drop) if name]
    group = group and table.column(group)
    if trained_on is not None:
        training = open_table(trained_on, (), replace(dialect, sheet=None))
        given["trained_on"] = evaluation.HoldOutFile(training, categorical, aside, group)
    given["setting"] = given["setting"] or options.name_of(data)
    with out.prints_to_stderr():
        board = evaluation.evaluate_models(
            X=evaluation.HoldOutFile(table, categorical, aside, group),
            y=labels.values,
            pos_label=labels.positive,
            sample_weight=None if weight is None else weight_column(table, table.column(weight)),
            row_id=None if row_id is None else table.texts(table.column(row_id)),
            groups=None if group is None else table.texts(group),
            segments=segment_columns(table, segments) or None,
            **given,
        )
    if as_json:
        out.print_json(out.leaderboard_json(board) | {"pos_label": labels.positive})
        return
    out.print_leaderboard(board, most=15)
    if calibrated := board.attrs["calibrated"]:
        out.say(f"Scores were calibrated into probabilities for {listing(map(repr, calibrated))}.")
    if failures := board.attrs["failures"]:
        out.say(f"{len(failures)} model(s) could not be scored; the warnings say why.")
    view = RECALIBRATED if given["recalibrate"] else given["selector"]
    out.print_links({"Leaderboard": board.attrs["links"][view]})
    command = ["softmcc", "champion", "promote", given["model_name"] or "NAME"]
    command += ["--experiment", given["experiment"], "--setting", given["setting"]]
    command += [] if given["selector"] == "softmcc" else ["--selector", given["selector"]]
    if board.attrs["also_scored"]:
        command += [f"--candidate={name}" for name in board["candidate"]]
    if click.get_current_context().meta.get(options.NAMED_ITS_STORE):
        command += ["--tracking-uri", tracking.store_name()]
    out.say(f"Next: {shlex.join(command)}")
