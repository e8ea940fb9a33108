"""The sentences with which a report on one setting opens, and those on time."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ._summary import Tables, of_setting

_OUTCOMES = {
    "promoted": "“{}” is the new champion",
    "refreshed": "“{}” is the champion, refreshed",
    "rule_changed": "“{}” stays champion, under a new rule",
}


def decision_words(tables: Tables) -> Iterator[str]:
    row = tables["decision"].iloc[0]
    outcome = row["outcome"] if pd.notna(row["outcome"]) else None
    subject = "The best candidate is “{}”" if outcome else "The model to ship is “{}”"
    opening = _OUTCOMES.get(outcome or "", subject).format(row["candidate"])
    if outcome and outcome not in _OUTCOMES:
        yield f"The alias stays where it was. {row['reason']}"
    yield f"{opening}, {row['words']}" if pd.notna(row["words"]) else f"{opening}."
    leader = tables["leaderboard"]["candidate"].iloc[0]
    if outcome is None and leader != row["candidate"]:
        yield f"“{leader}” scores higher, but not once the scale of the probabilities is set aside."
    if pd.notna(row["expectation"]):
        yield from row["expectation"].split("\n")
    if outcome in _OUTCOMES:
        yield f"How sure: {row['reason']}"


def time_words(tables: Tables) -> Iterator[str]:
    several = tables["timeline"]["setting"].nunique() > 1
    for name, windows in tables["timeline"].groupby("setting", sort=False):
        where, share = f"In “{name}”: " if several else "", windows["positive_share"]
        yield (
            f"{where}{windows['repeat'].nunique()} window(s) from {windows['start'].iloc[0]} on, "
            "each scored by models of its past. The share of positives goes from "
            f"{share.min():.1%} to {share.max():.1%}."
        )
        for trend in of_setting(tables, "trends", str(name)).itertuples():
            turn = windows.loc[windows["repeat"] == trend.late_repeat, "start"].iloc[0]
            if trend.early_leader == trend.late_leader:
                yield f"“{trend.late_leader}” leads both before and from {turn}."
            else:
                yield (
                    f"The winner changes: “{trend.early_leader}” leads before {turn}, and "
                    f"“{trend.late_leader}” from then on. Close candidates can do that by chance."
                )
            if trend.decays:
                yield (
                    f"“{trend.leader}” decays: its AUROC falls from {trend.early_auroc:.2f} before "
                    f"{turn} to {trend.late_auroc:.2f} since. Expect less than its mean."
                )
