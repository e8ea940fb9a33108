"""The whole job on the three settings that need no download."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .. import tracking
from ..gate import GateConfig
from ..promotion import Promotion, PromotionConfig
from ..ranking import rank_runs
from ..registry import Decision
from ..stability import Options, StabilityReport, analyze_runs
from ..training import Job, Problem, default_pool, run_cells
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
    config, boards, decisions = PromotionConfig(GateConfig(policy=policy)), [], []
    with tracking.open_runs(experiment, "run the demo", create=True) as runs:
        for name in BUILT_IN:
            problem = Problem.build(*load_setting(name), repeats=repeats)
            run_cells(
                runs, problem, default_pool(), Job(name, SETTINGS[name].family, n_jobs=n_jobs)
            )
        for name in BUILT_IN:
            query = tracking.Query(name, range(repeats))
            boards.append(rank_runs(runs, query, "softmcc", write=True))
            promotion = Promotion(runs, query, f"softmcc-demo-{name}", config)
            decisions.append(promotion.apply(promotion.plan()))
        query = tracking.Query(BUILT_IN, range(repeats))
        report = analyze_runs(runs, query, runs.grids(query), Options(), None, None, output=None)
    return Demo(boards, decisions, report)
