"""The report's section on a blend: its members, and what they cost in prediction time."""

from __future__ import annotations

import json
from collections.abc import Iterator

import pandas as pd

from ..report import Tables
from ..tracking import fmt
from ._blocks import Setting
from ._tables import Analysis, Row


def add_blend(analysis: Analysis) -> None:
    analysis.add_by_setting("blend", _members)


def _members(setting: Setting) -> Iterator[Row]:
    """Each fold has weights of its own, and the model that ships is the mean of the folds."""
    for place, name in enumerate(setting.candidates):
        tags = [block.cells[place].run.tags.get(fmt.BLEND) for block in setting.blocks]
        if all(tags):
            by_fold = pd.DataFrame([json.loads(str(tag)) for tag in tags])
            weights = by_fold.fillna(0).mean().sort_values(ascending=False, kind="stable")
            for member, weight in weights.items():
                folds = int(by_fold[member].count())
                yield {"candidate": name, "member": member, "weight": weight, "folds": folds}


def about_blend(tables: Tables, selector: str) -> Iterator[str]:
    if "blend" not in tables or len(tables["leaders"]) > 1:
        return
    for name, members in tables["blend"].groupby("candidate", sort=False):
        shares = ", ".join(f"{row.weight:.0%} “{row.member}”" for row in members.itertuples())
        words = f"“{name}” is {shares}, as a mean over the folds."
        costs = tables["costs"].set_index("candidate") if "costs" in tables else None
        if costs is not None and {name, heaviest := members["member"].iloc[0]} <= set(costs.index):
            own, alone = costs.loc[[name, heaviest], "predict_ms_per_1000"]
            words += (
                f" One fold's blend takes {own:,.1f} ms for 1,000 answers, and “{heaviest}” alone "
                f"{alone:,.1f} ms."
            )
        yield words
