"""The paper's study, on whichever of its settings are at hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .. import tracking
from .._errors import InputError, listing, unknown, warn
from ..metrics import SELECTORS
from ..report import selector_summary
from ..stability import Options, StabilityReport, analyze_runs
from ..training import (
    FitConfig,
    Job,
    Problem,
    RepeatedSplits,
    default_pool,
    paper_groups,
    run_cells,
)
from ._datasets import SETTINGS, Sources, Unavailable, load_setting

# The main table of Özkan Canay's paper, over all 18 settings, in the order of SELECTORS.
_PAPER = pd.DataFrame(
    {
        "w": [0.659, 0.463, 0.443, 0.450, 0.519, 0.520, 0.410],
        "stability_rank": [2.31, 3.92, 4.25, 4.53, 4.03, 3.83, 5.14],
        "test_mcc": [0.5581, 0.5626, 0.5638, 0.5628, 0.5599, 0.5612, 0.5530],
        "utility_rank": [4.81, 3.50, 2.89, 4.00, 4.61, 3.89, 4.31],
        "spearman": [0.851, 1.0, 1.0, 1.0, 1.0, 0.782, 1.0],
    },
    index=list(SELECTORS),
)


@dataclass(frozen=True)
class Reproduction:
    """``table`` has each of the paper's columns twice: ours, and with the prefix ``paper_``."""

    table: pd.DataFrame
    settings: list[str]
    skipped: dict[str, str]
    report: StabilityReport


def reproduce(
    experiment: str | int,
    names: Sequence[str],
    sources: Sources,
    *,
    repeats: int,
    n_jobs: int,
    allow_mismatch: bool,
    output: Path | None,
) -> Reproduction:
    for name in names:
        if name not in SETTINGS:
            raise unknown("setting", name, SETTINGS)
    problems, skipped = {}, {}
    for name in dict.fromkeys(names or SETTINGS):  # all are checked before the first fit
        try:
            problems[name] = _problem(name, sources, repeats, allow_mismatch)
        except Unavailable as reason:
            skipped[name] = str(reason)
    if not problems:
        raise InputError(
            f"No setting is at hand: {listing(f'{k} ({v})' for k, v in skipped.items())}."
        )
    pool, failed = default_pool(scaled=False), set()
    with tracking.open_runs(experiment, "reproduce the paper's study", create=True) as runs:
        for name, problem in problems.items():
            job = Job(
                name,
                SETTINGS[name].family,
                FitConfig(preprocess=False, shuffle=False),
                "quantile",
                "none",
                n_jobs,
            )
            failed |= set(run_cells(runs, RepeatedSplits(problem, job), pool))
        names = [name for name in pool if name not in failed]
        query, options = tracking.Query(list(problems), range(repeats), names), Options("quantile")
        report = analyze_runs(runs, query, runs.grids(query), options, None, None, output=output)
    return Reproduction(_beside_the_paper(report), list(problems), skipped, report)


def _problem(name: str, sources: Sources, repeats: int, allow_mismatch: bool) -> Problem:
    X, y = load_setting(name, sources)
    found = {
        "rows": len(y),
        "groups": paper_groups(pd.DataFrame(X), y).max() + 1,
        "positives": y.sum(),
    }
    wanted = SETTINGS[name]._asdict()
    off = [
        f"{n:,} {what} where the paper has {wanted[what]:,}"
        for what, n in found.items()
        if n != wanted[what]
    ]
    if off and not allow_mismatch:
        raise Unavailable(f"it has {listing(off)}; add --allow-mismatch to run it anyway")
    if off:
        warn(f"{name} has {listing(off)}.", "reading")
    return Problem.build(X, y, repeats=repeats, as_in_paper=True)


def _beside_the_paper(report: StabilityReport) -> pd.DataFrame:
    ours = selector_summary(report.tables)
    if "friedman_ranks" in report.tables:
        for endpoint, ranks in (
            report.tables["friedman_ranks"].query("unit == 'setting'").groupby("endpoint")
        ):
            ours[f"{endpoint}_rank"] = ranks.set_index("selector")["mean_rank"]
    ours = ours.reindex(columns=_PAPER.columns)
    both = {
        key: side[name]
        for name in _PAPER
        for key, side in ((name, ours), (f"paper_{name}", _PAPER))
    }
    return pd.DataFrame(both).rename_axis("selector").reset_index()
