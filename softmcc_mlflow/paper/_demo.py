"""The whole job on the three settings that need no download."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ..registry import Decision
from ..stability import StabilityReport, analyze_stability
from ..training import compare
from ._datasets import BUILT_IN, SETTINGS, load_setting

# Fewer repeats cannot show that a model of 52 positives is better than chance.
_REPEATS_FOR_A_TEST = 12


@dataclass(frozen=True)
class Demo:
    leaderboards: list[pd.DataFrame]
    decisions: list[Decision]
    report: StabilityReport


def demo(experiment: str | int, repeats: int, n_jobs: int) -> Demo:
    policy = "significant" if repeats >= _REPEATS_FOR_A_TEST else "best"
    boards, decisions = [], []
    for name in BUILT_IN:
        done = compare(
            *load_setting(name),
            experiment=experiment,
            setting=name,
            family=SETTINGS[name].family,
            repeats=repeats,
            n_jobs=n_jobs,
            register=f"softmcc-demo-{name}",
            policy=policy,
            report=False,
        )
        assert done.ranking is not None and done.decision is not None
        boards.append(done.ranking)
        decisions.append(done.decision)
    report = analyze_stability(experiment, setting=BUILT_IN, repeat=range(repeats))
    return Demo(boards, decisions, report)
