"""``champion check``: the champion on new rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from . import _options as options
from . import _output as out
from ._help import Command, heading

if TYPE_CHECKING:
    from ..monitoring import ChampionCheck
    from ..tables import Dialect

ALARM = 3
_MOST_MOVED = 10
_ACTIONS = {
    "nothing": "nothing",
    "threshold": "set a new threshold",
    "refit": "refit",
    "rollback": "roll back",
}


@click.command(cls=Command)
@click.argument("model_name")
@click.argument("file")
@heading("Labels")
@click.option("--target", metavar="COLUMN", help="The labels; a blank one is not known yet.")
@click.option("--labels", metavar="FILE", help="A second file, with --id and --target.")
@click.option("--id", "key", metavar="COLUMN", help="Joins --labels to FILE.")
@click.option(
    "--time",
    metavar="COLUMN",
    help="The rows' times; by default the column of the champion's split.",
)
@click.option(
    "--gap", help="How long a label takes to arrive, such as 14d; by default as in training."
)
@click.option("--as-of", metavar="TIME", help="When the labels were read; by default FILE's end.")
@heading("Columns")
@click.option("--group", "groups", metavar="COLUMN", help="Rows of one group are not independent.")
@click.option("--weight", "sample_weight", metavar="COLUMN", help="Sample weights.")
@options.segment
@options.categorical
@heading("Store and output")
@options.alias
@click.option("--dry-run", is_flag=True, help="Log nothing.")
@options.server
@options.dialect
def check(
    model_name: str,
    file: str,
    target: str | None,
    labels: str | None,
    key: str | None,
    segments: tuple[str, ...],
    categorical: tuple[str, ...],
    as_json: bool,
    dialect: Dialect,
    **given: Any,
) -> None:
    """Test the champion's forecast on the new rows of FILE. Exits 3 on an alarm."""
    if (labels is None) != (key is None) or (labels is not None and target is None):
        raise click.UsageError("--labels and --id go together, and need --target.")
    from .. import monitoring

    source = monitoring.FileSource.open(file, dialect, target, labels, key, categorical)
    with out.prints_to_stderr():
        asked = monitoring.CheckOptions(segments=segments or None, **given)
        result = monitoring.check(model_name, source, asked)
    if as_json:
        out.print_json(result.to_dict())
    else:
        _print(result)
    if result.action != "nothing":
        raise click.exceptions.Exit(ALARM)


def _print(result: ChampionCheck) -> None:
    out.say(
        f"Version {result.version} of {result.model_name} on {result.rows:,} new rows, "
        f"{result.labelled_rows:,} of them with labels"
    )
    figures, rows = ["promised", "expected", "delivered", "p_value"], []
    for row in result.to_dict()["measures"]:
        name = row["measure"].replace("_", " ").replace("mcc", "MCC")
        where = "" if row["segment"] is None else f", {row['segment']} = {row['level']}"
        form = ".1f" if name.startswith("alerts") else ".3f"
        forms = zip(figures, [form, form, form, ".2g"], strict=True)
        cells = ("" if row[key] is None else format(row[key], shown) for key, shown in forms)
        rows.append((name + where, *cells, "ALARM" if row["alarm"] else ""))
    out.print_table(["", *figures[:3], "p", ""], rows)
    for moved in result.moved[:_MOST_MOVED].itertuples():
        out.say(
            f"Moved: {moved.column!r} is {moved.values} in {moved.now:.0%} of the rows, and was in "
            f"{moved.before:.0%}."
        )
    if len(result.moved) > _MOST_MOVED:
        out.say(f"Moved: {len(result.moved) - _MOST_MOVED} more columns, which --json lists.")
    if result.probabilities_hold:
        out.say("The champion's probabilities hold.")
    for note in result.notes:
        out.say(f"Note: {note}")
    out.say(f"To do: {_ACTIONS[result.action]}. {result.reason}")
    out.print_links({"Chart of the checks": result.link})
