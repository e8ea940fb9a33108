"""Results to standard output, and everything else to standard error."""

from __future__ import annotations

import ctypes
import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..metrics import SELECTOR_NAMES
from ._options import NOT_PROMOTED

if TYPE_CHECKING:
    import pandas as pd

    from ..registry import Decision
    from ..stability import StabilityReport

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A name may hold terminal escapes; they are shown, not obeyed."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def say(text: str = "") -> None:
    click.echo(printable(text))


def note(text: str) -> None:
    click.echo(printable(text), err=True)


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keeps what a model prints out of the results, also from native code and from workers."""

    def flush() -> None:
        for stream in filter(None, (sys.stdout, sys.__stdout__)):
            stream.flush()
        with suppress(OSError, TypeError):  # Windows has no C library of the process
            ctypes.CDLL(None).fflush(None)

    with ExitStack() as stack:
        flush()
        with suppress(OSError):  # a stream may be closed
            results = os.dup(1)
            stack.callback(os.close, results)
            stack.callback(os.dup2, results, 1)
            os.dup2(2, 1)
        stack.callback(flush)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False, default=str))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], names: Collection[int] = (0,)
) -> None:
    """Never cut to the terminal's width. The columns ``names`` are aligned left, others right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ..report import number

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="left" if place in names else "right")
    for row in rows:
        cells = (
            number(cell, 4) if isinstance(cell, float) else printable(str(cell)) for cell in row
        )
        table.add_row(*map(Text, cells))
    Console(file=sys.stdout, width=100_000).print(table)


def print_leaderboard(board: pd.DataFrame, most: int | None = None) -> None:
    """With ``most``, only that many rows, and not what the other selectors would pick."""
    selector, setting = board.attrs["selector"], board.attrs["setting"]
    name, repeats = SELECTOR_NAMES[selector], board["repeats"].iloc[0]
    name = f"recalibrated {name}" if board.attrs["recalibrated"] else name
    basis = f"mean {name} over {repeats} repeats" if repeats > 1 else f"{name} on one repeat"
    if board.attrs["why_first"]:
        say(board.attrs["why_first"])
    say(f"{setting}: ranked by {basis}")
    header = ["rank", "candidate", name, "std", "mean rank", "wins", "parameters"]
    rows = [
        (r.rank, r.candidate, r.score, r.std, f"{r.mean_rank:.2f}", r.wins, r.params)
        for r in board[:most].itertuples()
    ]
    kept = [0, 1, 2, *([3, 4, 5] if repeats > 1 else []), *([6] if any(board["params"]) else [])]
    names = {1, kept.index(6) if 6 in kept else 1}
    print_table([header[at] for at in kept], ([row[at] for at in kept] for row in rows), names)
    if most is not None and len(board) > most:
        say(f"and {len(board) - most} more")
    if board.attrs["shared_params"]:
        say(board.attrs["shared_params"])
    if most is not None:
        say()
        return
    by_pick: dict[str, list[str]] = {}
    for key, candidate in board.attrs["picks"].items():
        by_pick.setdefault(candidate, []).append(SELECTOR_NAMES[key])
    say("Picks: " + "; ".join(f"{pick} by {', '.join(names)}" for pick, names in by_pick.items()))
    say()


def print_kendalls_w(report: StabilityReport) -> None:
    from ..report import number

    say("Kendall's W, where 1 means that every repeat orders the candidates alike")
    print_table(
        ["setting", *SELECTOR_NAMES.values()],
        (
            (name, *map(number, rows["w"]))
            for name, rows in report.tables["stability"].groupby("setting", sort=False)
        ),
    )


def print_report(report: StabilityReport) -> None:
    from ..report import HEADINGS

    print_kendalls_w(report)
    for section, sentences in report.verdict.items():
        say(f"\n{HEADINGS.get(section, section)}")
        for sentence in sentences:
            say(f"  {sentence}")
    if report.omitted:
        say("\nLeft out")
        for part, reason in report.omitted.items():
            say(f"  {part}: {reason}.")
    say()


def print_choice(report: StabilityReport) -> None:
    """The decision on one setting, in a few lines. The report has the paper's analyses."""
    from ..stability import sentences_of

    decision, verdict = report.decision, report.verdict
    if decision is not None:
        print_decision(decision)
    if not report.tables:
        return
    why_first = report.tables["leaders"]["why_first"].iloc[0]  # the leaderboard has said it
    if decision is None or decision.threshold is None:
        (row,) = report.tables["decision"].to_dict("records")
        if decision is None:
            say(next(text for text in verdict["winner"] if text != why_first))
            say(verdict["decision"][0])
        if isinstance(row["expectation"], str):
            say(f"{row['candidate']}: {row['expectation'].splitlines()[0]}")
    blends = report.tables["blend"]["candidate"] if "blend" in report.tables else ()
    if report.tables["decision"]["candidate"].isin(blends).any():
        for sentence in verdict.get("blend", ()):
            say(sentence)
    for sentence in [
        *verdict.get("segments", ()),
        *verdict.get("time", ())[1:],
        *sentences_of(report, "distrust"),
    ]:
        say(f"Note: {sentence}")
    if "The forecast" in report.omitted and (decision is None or decision.outcome != "refused"):
        say(f"No forecast: {report.omitted['The forecast']}.")


def print_links(links: dict[str, str | None]) -> None:
    from ..tracking import is_served, store_name

    shown = {what: link for what, link in links.items() if link}
    if shown and not is_served():
        beside = Path(sys.executable).with_name("mlflow")
        program = (
            "mlflow"
            if shutil.which("mlflow") == str(beside) or not beside.exists()
            else str(beside)
        )
        say(
            "Start the UI with: "
            + shlex.join([program, "server", "--backend-store-uri", store_name()])
        )
    for what, link in shown.items():
        say(f"{what}: {link}")


def print_decision(decision: Decision, *, brief: bool = False) -> None:
    """``brief`` leaves out the test's details."""
    words = {
        "promoted": "Would promote" if decision.dry_run else "Promoted",
        "rolled_back": "Would roll back" if decision.dry_run else "Rolled back",
        "held": "Would hold" if decision.dry_run else "Held",
        "declined": "Not promoted",
        "refreshed": "Would refresh" if decision.dry_run else "Refreshed",
        "rule_changed": "Would change the rule" if decision.dry_run else "Rule changed",
    }
    if decision.outcome == "refused":
        return  # exit_on says why, once
    holder = "not set" if decision.version is None else f"version {decision.version}"
    say(f"{words[decision.outcome]}: {decision.summary}")
    if (change := decision.change) is not None:
        header = [f"on {change.rows:,} held-out rows", "incumbent", str(decision.candidate)]
        counts = (
            (name, "" if old is None else f"{old:,.0f}", f"{new:,.0f}")
            for name, old, new in change.table
        )
        print_table(header, counts)
    if not brief and decision.reason != decision.summary:
        say(f"  {decision.reason.removeprefix(decision.summary).lstrip()}")
    say(f"  {decision.model_name}@{decision.alias} is {holder}.")
    if decision.forecast is not None:
        say(f"  {decision.forecast}")
    for finding in decision.findings:
        say(f"  To distrust: {finding}")
    if decision.held_version is not None:
        from ..promotion import approve_command

        say(f"  Version {decision.held_version} waits. See {decision.link or decision.run_id}")
        say(f"  Then: {approve_command(decision.model_name, decision.alias)}")


def exit_on(decision: Decision | None, exit_code: bool = False) -> None:
    """A refusal is an error. With ``exit_code``, an incumbent that stays sets the exit code."""
    if decision is not None and decision.outcome == "refused":
        raise click.ClickException(printable(decision.reason))
    if exit_code and decision is not None and decision.outcome not in ("promoted", "refreshed"):
        raise click.exceptions.Exit(NOT_PROMOTED)


def leaderboard_json(board: pd.DataFrame) -> dict[str, Any]:
    from ..stability import records

    return {**board.attrs, "ranking": records(board)}
