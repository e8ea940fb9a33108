"""``score`` and ``import``: predictions that were made elsewhere."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ..metrics import Thresholds
from . import _options as options
from . import _output as out
from ._help import Command, heading

if TYPE_CHECKING:
    from ..tables import Dialect

_label = click.option(
    "--label", metavar="COLUMN", default="label", show_default=True, help="The labels."
)


@click.command(cls=Command)
@click.argument("file")
@heading("Columns")
@_label
@click.option(
    "--probability",
    "-p",
    metavar="COLUMN",
    multiple=True,
    default=["probability"],
    show_default=True,
    help="The positive class's probability; repeatable.",
)
@click.option("--weight", metavar="COLUMN", help="Sample weights.")
@options.pos_label
@heading("Scores")
@options.thresholds()
@options.as_json
@options.dialect
def score(
    file: str,
    label: str,
    probability: tuple[str, ...],
    weight: str | None,
    pos_label: str | None,
    thresholds: Thresholds,
    as_json: bool,
    dialect: Dialect,
) -> None:
    """Print every score of the predictions in FILE (- for standard input). Needs no server."""
    from ..tables import score_file

    labels, found = score_file(file, label, probability, weight, pos_label, thresholds, dialect)
    if as_json:
        out.note(labels.describe())
        out.print_json(found)
        return
    out.say(labels.describe())
    keys = dict.fromkeys(
        key for scores in sorted(found.values(), key=len, reverse=True) for key in scores
    )
    rows = ((key, *(scores.get(key, float("nan")) for scores in found.values())) for key in keys)
    out.print_table(["metric", *found], rows)


@click.command("import", cls=Command)
@click.argument("file")
@heading("Runs")
@options.experiment(note=" By default MLFLOW_EXPERIMENT_NAME, else the file's name.")
@click.option("--setting", default="default", help="The data set's name, if no column gives it.")
@options.thresholds()
@heading("Columns")
@_label
@click.option(
    "--probability",
    "-p",
    metavar="COLUMN",
    multiple=True,
    help="In a wide table, a candidate's column; repeatable. By default all the other columns.",
)
@click.option("--group", metavar="COLUMN", help="Rows of one group are not independent.")
@options.segment
@options.pos_label
@options.server
@options.dialect
def import_(
    file: str,
    experiment: str | None,
    setting: str,
    label: str,
    probability: tuple[str, ...],
    group: str | None,
    segments: tuple[str, ...],
    pos_label: str | None,
    thresholds: Thresholds,
    as_json: bool,
    dialect: Dialect,
) -> None:
    """Log the predictions in FILE as candidate runs.

    A long table has the columns candidate, label and probability. A wide one has label and a
    column for each candidate. Either may have repeat, setting, family, partition, row_id and
    weight.
    """
    from ..tables import read_cells
    from ..tracking import import_cells

    experiment = experiment or options.name_of(file)
    labels, cells = read_cells(
        file, label, probability, pos_label, setting, dialect, group, segments
    )
    counts = import_cells(experiment, cells, labels, thresholds)
    if as_json:
        out.print_json({"experiment": experiment, "pos_label": labels.positive, **counts})
        return
    out.say(labels.describe())
    out.say(
        f"Runs in {experiment!r}: " + ", ".join(f"{n} {what}" for what, n in counts.items()) + "."
    )
