"""The whole job on the three settings that need no download."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ..gate import Policy
from ..ranking import rank
from ..selection import Decision, promote_champion
from ..stability import StabilityReport, analyze_stability
from ..training import Job, Problem, default_pool, run_cells
from ._datasets import BUILT_IN, SETTINGS, load_setting

_ENOUGH = 12


@dataclass(frozen=True)
class Demo:
    leaderboards: list[pd.DataFrame]
    decisions: list[Decision]
    report: StabilityReport


def demo(experiment: str | int, repeats: int, n_jobs: int) -> Demo:
    for name in BUILT_IN:
        problem = Problem.build(*load_setting(name), repeats=repeats)
        experiment, _ = run_cells(
            experiment, problem, default_pool(), Job(name, SETTINGS[name].family, n_jobs=n_jobs)
        )
    shared = range(repeats)
    # A few repeats cannot show that a model of 52 positives is better than chance.
    policy: Policy = "significant" if repeats >= _ENOUGH else "best"
    return Demo(
        [rank(experiment, setting=name, repeat=shared, write=True) for name in BUILT_IN],
        [
            promote_champion(
                experiment, f"softmcc-demo-{name}", setting=name, repeat=shared, policy=policy
            )
            for name in BUILT_IN
        ],
        analyze_stability(experiment, setting=BUILT_IN, repeat=shared),
    )
