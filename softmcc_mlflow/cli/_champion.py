"""``champion``: the registry alias."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._errors import InputError
from ..metrics import SELECTOR_NAMES
from . import _options as options
from . import _output as out
from ._check import check
from ._help import Command, heading

if TYPE_CHECKING:
    from ..registry import Decision
    from ..tables import Dialect

_model = click.argument("model_name")


@click.group()
def champion() -> None:
    """Promote, approve, show, use, check and roll back a champion in the registry."""


champion.command_class = Command
champion.add_command(check)


def _finish(decision: Decision, as_json: bool, exit_code: bool = False) -> None:
    if as_json:
        out.print_json(decision.to_dict())
    else:
        out.print_decision(decision)
    out.exit_on(decision, exit_code)


@champion.command()
@_model
@options.choice_of_runs
@options.one_setting
@heading("Promotion")
@options.selector
@options.promotion
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the bootstrap.")
@heading("Rows on which to score the incumbent")
@click.option("--data", metavar="FILE", help="The challengers' rows, unseen by the incumbent.")
@click.option("--target", metavar="COLUMN", help="The label column of --data.")
@options.categorical
@options.server
@options.dialect
def promote(
    as_json: bool,
    exit_code: bool,
    data: str | None,
    target: str | None,
    categorical: tuple[str, ...],
    dialect: Dialect,
    **given: Any,
) -> None:
    """Put the best candidate through the gate, as champion of MODEL_NAME."""
    if (data is None) != (target is None):
        raise click.UsageError("--data and --target go together.")
    from .. import promotion
    from ..tables import LabelledFile, open_table

    file = None
    if data is not None and target is not None:
        table = open_table(data, [target], dialect)
        file = LabelledFile(table, table.column(target), categorical)
    with out.prints_to_stderr():
        decision = promotion.promote(given["experiment"], given["model_name"], given, file)
    _finish(decision, as_json, exit_code)


@champion.command()
@_model
@options.alias
@options.server
def show(model_name: str, alias: str, as_json: bool) -> None:
    """Show the champion, its threshold and its evidence."""
    from ..promotion import describe_waiting
    from ..serving import describe_champion

    waiting = describe_waiting(model_name, alias)
    try:
        shown = describe_champion(model_name, alias)
    except InputError:
        if waiting is None:
            raise
        shown = None  # the first champion itself is what waits
    if as_json:
        out.print_json((shown.to_dict() if shown else {}) | {"waiting": waiting})
        return
    _say_what_waits(model_name, alias, waiting)
    if shown is None:
        return
    out.say(f"{model_name}@{alias} is version {shown.version}: {shown.candidate}")
    out.say(
        f"Decides {shown.pos_label!r} at {shown.threshold:.6g} and above, else {shown.neg_label!r} "
        f"(the rule is {shown.decide})."
    )
    if shown.forecast is not None:
        out.say(f"{shown.forecast} The ranges are 95% intervals.")
    out.say(f"Why: {shown.evidence['reason']}")
    out.say(f"Predecessor: {'none' if shown.predecessor is None else shown.predecessor}")
    out.print_table(["selector", "mean"], ((SELECTOR_NAMES[k], v) for k, v in shown.scores.items()))


@champion.command()
@_model
@options.alias
@options.server
def history(model_name: str, alias: str, as_json: bool) -> None:
    """List every decision on the alias, oldest first."""
    from ..promotion import champion_history, describe_waiting
    from ..stability import records

    rows = records(champion_history(model_name, alias=alias))
    if as_json:
        out.print_json(rows)
        return
    for row in rows:
        version = row["version"] or "none"
        evidence = "" if row["evidence"] is None else f"evidence {row['evidence']:<8.3g}  "
        out.say(
            f"{row['time']:%Y-%m-%d %H:%M:%S} UTC  {row['outcome']:<12}  "
            f"version {version}  {evidence}{row['reason']}"
        )
    _say_what_waits(model_name, alias, describe_waiting(model_name, alias))


def _say_what_waits(model_name: str, alias: str, waiting: dict[str, object] | None) -> None:
    from ..promotion import approve_command

    if waiting is not None:
        out.say(f"Waiting: version {waiting['version']}. {waiting['reason']}")
        stale = "That version can no longer be approved, as the incumbent has changed since."
        out.say(f"  {approve_command(model_name, alias) if waiting['can_be_approved'] else stale}")


@champion.command()
@_model
@options.alias
@click.option("--reason", required=True, help="Why it is approved; kept in the history.")
@options.server
def approve(as_json: bool, **given: Any) -> None:
    """Give the alias to the version that a promotion held."""
    from ..promotion import approve_champion

    _finish(approve_champion(**given), as_json)


@champion.command()
@_model
@options.alias
@options.dry_run
@options.server
def rollback(as_json: bool, **given: Any) -> None:
    """Give the alias back to the champion's predecessor."""
    from ..promotion import rollback_champion

    with out.prints_to_stderr():
        decision = rollback_champion(**given)
    _finish(decision, as_json)


@champion.command()
@_model
@click.argument("folder", type=click.Path(path_type=Path))
@options.alias
@options.server
def export(model_name: str, folder: Path, alias: str, as_json: bool) -> None:
    """Save the champion with its threshold, for `mlflow models serve -m FOLDER`."""
    from ..serving import load_champion

    with out.prints_to_stderr():
        loaded = load_champion(model_name, alias=alias)
        loaded.export(folder)
    if as_json:
        out.print_json(loaded.to_dict() | {"folder": folder})
    else:
        out.say(f"Saved version {loaded.version} of {model_name} in {folder}")


@champion.command()
@_model
@click.argument("file")
@options.alias
@click.option(
    "--id", "ids", metavar="COLUMN", multiple=True, help="Copy it to the output; repeatable."
)
@options.categorical
@options.server
@options.dialect
def predict(
    model_name: str,
    file: str,
    alias: str,
    ids: tuple[str, ...],
    categorical: tuple[str, ...],
    as_json: bool,
    dialect: Dialect,
) -> None:
    """Score the rows of FILE (- for standard input), as CSV: probability, decision."""
    from ..report import spreadsheet_csv
    from ..serving import load_champion, predict_file

    with out.prints_to_stderr():
        loaded = load_champion(model_name, alias=alias)
        answers = predict_file(loaded, file, dialect, ids, categorical)
    if as_json:
        out.print_json(answers.to_dict("records"))
    else:
        click.echo(spreadsheet_csv(answers).encode(), nl=False)
