"""What each selector's pick is worth on the test rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._errors import listing
from ..metrics import SELECTORS, winners
from ..stats import cliffs_delta, holm, mean_interval, rank_biserial, wilcoxon_p
from ._blocks import Options, Setting
from ._evidence import Evidence, Row


def add_utility(evidence: Evidence, settings: Sequence[Setting], options: Options) -> None:
    evidence.add("selections", (row for setting in settings for row in _selections(setting)))
    picked = evidence.tables["selections"].set_index(["setting", "repeat", "selector"])["test_mcc"]
    by_block = picked.unstack("selector")[list(SELECTORS)]
    tested = by_block.dropna()
    if tested.empty:
        reason = "no block has test figures for its picks; log them with partition='test'"
        evidence.omit("Test MCC and the paired tests", reason)
        return
    if lacking := list(by_block.index.difference(tested.index)):
        blocks = listing(f"repeat {repeat} of “{setting}”" for setting, repeat in lacking)
        evidence.omit(f"Test MCC of {blocks}", "a picked candidate has no test figure")
    per_setting = dict(iter(tested.groupby("setting")))
    evidence.add(
        "utility",
        (
            {
                "setting": s.name,
                "family": s.family,
                "selector": key,
                "test_mcc": per_setting[s.name][key].mean(),
                "blocks": len(per_setting[s.name]),
            }
            for s in settings
            if s.name in per_setting
            for key in SELECTORS
        ),
    )
    if len(tested) < 2:
        evidence.omit("The paired tests", "they need at least 2 blocks with test figures")
        return
    rows = [_against(baseline, tested, options) for baseline in SELECTORS[1:]]
    for row, adjusted in zip(rows, holm(pd.DataFrame(rows)["wilcoxon_p"].tolist()), strict=True):
        row |= {"holm_p": adjusted, "p_values": "nominal"}
    evidence.add("paired_tests", rows)


def _selections(setting: Setting) -> Iterator[Row]:
    test_mcc = setting.values("test_mcc")
    for key in SELECTORS:
        values = setting.values(key)
        for index, pick in enumerate(winners(values, key)):
            yield {
                "setting": setting.name,
                "repeat": setting.blocks[index].repeat,
                "selector": key,
                "candidate": setting.candidates[pick],
                "score": values[index, pick],
                "test_mcc": test_mcc[index, pick],
            }


def _against(baseline: str, tested: pd.DataFrame, options: Options) -> Row:
    differences = (tested["softmcc"] - tested[baseline]).to_numpy()
    interval = mean_interval(differences, options.resamples, options.rng("utility", baseline))
    deltas = [
        cliffs_delta(own["softmcc"].to_numpy(), own[baseline].to_numpy())
        for _, own in tested.groupby("setting")
    ]
    return {
        "baseline": baseline,
        "blocks": len(differences),
        "differing_blocks": np.count_nonzero(differences),
        "mean_difference": differences.mean(),
        "low": interval.low,
        "high": interval.high,
        "interval": interval.method,
        "rank_biserial": rank_biserial(differences),
        "cliffs_delta": np.mean(deltas),
        "wilcoxon_p": wilcoxon_p(differences),
    }
