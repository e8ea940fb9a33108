"""``rank`` and ``stability``: the commands that read an experiment's runs."""

from __future__ import annotations

from typing import Any

import click

from ..metrics import RECALIBRATED
from . import _options as options
from . import _output as out
from ._help import Command, heading


@click.command(cls=Command)
@options.choice_of_runs
@options.one_setting
@heading("Ranking")
@options.selector
@click.option("--write", is_flag=True, help="Keep summary runs and saved views in the tracking UI.")
@options.recalibrate
@options.server
def rank(as_json: bool, **given: Any) -> None:
    """Rank an experiment's candidates by a selector."""
    from .. import ranking, tracking

    board = ranking.rank(**given)
    if as_json:
        out.print_json(out.leaderboard_json(board))
        return
    out.print_leaderboard(board)
    if board.attrs["left_out"]:
        out.say(str(tracking.LeftOut(board.attrs["left_out"])))
    view = RECALIBRATED if given["recalibrate"] else given["selector"]
    out.print_links({"Leaderboard": board.attrs.get("links", {}).get(view)})


@click.command(cls=Command)
@options.choice_of_runs
@options.many_settings
@heading("Analysis")
@options.selector
@options.thresholds(None)
@click.option("--allow-incomplete", is_flag=True, help="Go on with the complete repeats.")
@click.option(
    "--permutations",
    type=click.IntRange(0),
    default=200,
    show_default=True,
    help="How often the labels are shuffled.",
)
@click.option(
    "--resamples",
    type=click.IntRange(20),
    default=2000,
    show_default=True,
    help="Bootstrap resamples for each interval.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of all random draws.")
@options.validation_ratio
@options.decide
@heading("Store and output")
@options.output
@click.option("--write/--no-write", default=True, help="Whether to log the report to the server.")
@options.server
def stability(as_json: bool, **given: Any) -> None:
    """Report whether another split would pick the same model."""
    from ..stability import analyze_stability

    report = analyze_stability(**given)
    if as_json:
        out.print_json(report.to_dict() | {"link": report.link})
        return
    out.print_report(report)
    out.print_links({"Report": report.link})
    if given["output"]:
        out.say(f"Saved: {given['output'] / 'report.html'}")
