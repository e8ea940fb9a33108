"""``champion``: the registry alias."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..metrics import SELECTOR_NAMES
from . import _options as options
from . import _output as out

if TYPE_CHECKING:
    from ..selection import Decision
    from ..tables import Dialect

NOT_PROMOTED = 3
_model = click.argument("model_name")
_alias = click.option("--alias", default="champion", show_default=True, help="The registry alias.")
_dry_run = click.option("--dry-run", is_flag=True, help="Decide, but change nothing.")


@click.group()
def champion() -> None:
    """Promote, show, use and roll back a champion in the registry."""


def _floors(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, float]:
    try:
        return {key.strip(): float(value) for key, value in (text.split("=") for text in given)}
    except ValueError:
        raise click.BadParameter("Write METRIC=VALUE, such as auroc=0.8.") from None


def _finish(decision: Decision, as_json: bool) -> None:
    if as_json:
        out.print_json(decision.to_dict())
    else:
        out.print_decision(decision)
    out.fail_if_refused(decision)


@champion.command()
@_model
@options.choice_of_runs
@options.one_setting
@options.selector
@_alias
@options.policy("significant", "margin", "best", "sequential")
@options.decide
@options.refresh
@click.option("--alpha", default=0.05, show_default=True, help="The level of the test.")
@click.option("--margin", default=0.0, help="The lead needed, in the selector's units.")
@click.option(
    "--floor",
    "floors",
    metavar="METRIC=VALUE",
    multiple=True,
    callback=_floors,
    help="The worst mean allowed; repeatable.",
)
@click.option(
    "--guard/--no-guard",
    default=True,
    help="Whether a lead must come from ordering the rows better, and not from overconfidence.",
)
@click.option("--run-id", help="The winner's run to take the model from.")
@click.option("--data", metavar="FILE", help="Validation rows that the incumbent never trained on.")
@click.option("--target", metavar="COLUMN", help="The label column of --data.")
@options.categorical
@options.validation_ratio
@_dry_run
@click.option("--exit-code", is_flag=True, help=f"Exit {NOT_PROMOTED} when the incumbent stays.")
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
    from ..selection import promote_champion
    from ..tables import LabelledFile, open_table

    if data is not None and target is not None:
        table = open_table(data, [target], dialect)
        given["validation_data"] = LabelledFile(table, table.column(target), categorical)
    decision = promote_champion(**given)
    _finish(decision, as_json)
    if exit_code and decision.outcome not in ("promoted", "refreshed"):
        raise click.exceptions.Exit(NOT_PROMOTED)


@champion.command()
@_model
@_alias
@options.server
def show(model_name: str, alias: str, as_json: bool) -> None:
    """Show the champion, its threshold and its evidence."""
    from ..selection import describe_champion

    own = describe_champion(model_name, alias)
    if as_json:
        out.print_json(own.to_dict())
        return
    out.say(f"{model_name}@{alias} is version {own.version}: {own.candidate}")
    out.say(
        f"Decides {own.pos_label!r} at {own.threshold:.6g} and above, else {own.neg_label!r} "
        f"(the rule is {own.decide})."
    )
    if own.forecast is not None:
        out.say(f"{own.forecast} The ranges are 95% intervals.")
    out.say(f"Why: {own.evidence['reason']}")
    out.say(f"Predecessor: {'none' if own.predecessor is None else own.predecessor}")
    out.print_table(["selector", "mean"], ((SELECTOR_NAMES[k], v) for k, v in own.scores.items()))


@champion.command()
@_model
@_alias
@options.server
def history(model_name: str, alias: str, as_json: bool) -> None:
    """List every decision on the alias, oldest first."""
    from ..selection import champion_history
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


@champion.command()
@_model
@_alias
@_dry_run
@options.server
def rollback(as_json: bool, **given: Any) -> None:
    """Give the alias back to the champion's predecessor."""
    from ..selection import rollback_champion

    _finish(rollback_champion(**given), as_json)


@champion.command()
@_model
@click.argument("folder", type=click.Path(path_type=Path))
@_alias
@options.server
def export(model_name: str, folder: Path, alias: str, as_json: bool) -> None:
    """Save the champion with its threshold, for `mlflow models serve -m FOLDER`."""
    from ..selection import load_champion

    loaded = load_champion(model_name, alias=alias)
    loaded.export(folder)
    if as_json:
        out.print_json(loaded.to_dict() | {"folder": folder})
    else:
        out.say(f"Saved version {loaded.version} of {model_name} in {folder}")


@champion.command()
@_model
@click.argument("file")
@_alias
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
    from ..selection import load_champion, predict_file

    loaded = load_champion(model_name, alias=alias)
    answers = predict_file(loaded, file, dialect, ids, categorical)
    if as_json:
        out.print_json(answers.to_dict("records"))
    else:
        click.echo(spreadsheet_csv(answers).encode(), nl=False)
