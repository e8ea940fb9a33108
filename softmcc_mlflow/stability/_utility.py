"""The test MCC of each selector's picks, and paired tests of SoftMCC against the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._errors import listing
from ..metrics import SELECTORS, winners
from ..stats import cliffs_delta, holm, mean_interval, rank_biserial, wilcoxon_p
from ._blocks import Options, Setting
from ._tables import Analysis, Row


def add_utility(analysis: Analysis) -> None:
    analysis.add_by_setting("selections", _selections)
    picked = analysis.tables["selections"].set_index(["setting", "repeat", "selector"])["test_mcc"]
    by_block = picked.unstack("selector")[list(SELECTORS)]
    tested = by_block.dropna()
    if tested.empty:
        reason = (
            "no repeat has test rows for its picks. Folds and windows keep none; in your own runs, "
            "log them with partition='test'"
        )
        analysis.omit("Test MCC and the paired tests", reason)
        return
    if lacking := list(by_block.index.difference(tested.index)):
        blocks = listing(f"repeat {repeat} of “{setting}”" for setting, repeat in lacking)
        analysis.omit(f"Test MCC of {blocks}", "a picked candidate has no test figure")
    analysis.add_by_setting("utility", lambda setting: _utility(setting, tested))
    if len(tested) < 2:
        analysis.omit("The paired tests", "they need at least 2 blocks with test figures")
        return
    rows = [_against(baseline, tested, analysis.options) for baseline in SELECTORS[1:]]
    for row, adjusted in zip(rows, holm(pd.DataFrame(rows)["wilcoxon_p"].tolist()), strict=True):
        row |= {"holm_p": adjusted, "p_values": "nominal"}
    analysis.add("paired_tests", rows)


def _selections(setting: Setting) -> Iterator[Row]:
    test_mcc = setting.values("test_mcc")
    for key in SELECTORS:
        values = setting.values(key)
        for index, pick in enumerate(winners(values, key)):
            yield {
                "repeat": setting.blocks[index].repeat,
                "selector": key,
                "candidate": setting.candidates[pick],
                "score": values[index, pick],
                "test_mcc": test_mcc[index, pick],
            }


def _utility(setting: Setting, tested: pd.DataFrame) -> Iterator[Row]:
    blocks = tested[tested.index.get_level_values("setting") == setting.name]
    for key in SELECTORS if len(blocks) else ():
        mean = blocks[key].mean()
        yield {"family": setting.family, "selector": key, "test_mcc": mean, "blocks": len(blocks)}


def _against(baseline: str, tested: pd.DataFrame, options: Options) -> Row:
    differences = (tested["softmcc"] - tested[baseline]).to_numpy()
    interval = mean_interval(differences, options.resamples, options.rng("utility", baseline))
    deltas = [
        cliffs_delta(blocks["softmcc"].to_numpy(), blocks[baseline].to_numpy())
        for _, blocks in tested.groupby("setting")
    ]
    return {
        "baseline": baseline,
        "blocks": len(differences),
        "differing_blocks": np.count_nonzero(differences),
        "mean_difference": differences.mean(),
        **interval.columns(),
        "rank_biserial": rank_biserial(differences),
        "cliffs_delta": np.mean(deltas),
        "wilcoxon_p": wilcoxon_p(differences),
    }
