"""For windows in time: each candidate's score as time goes by, and whether the leader lasts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import stats

from ..gate import in_time
from ..metrics import best_first
from ._blocks import Setting
from ._tables import Analysis, Row

_MIN_WINDOWS = 4
# Decay is judged by AUROC, which unlike the other selectors does not follow the prevalence.
_MIN_DECAY = 0.02


def add_timeline(analysis: Analysis) -> None:
    selector = analysis.options.selector
    timed = [setting for setting in analysis.settings if in_time(setting.contender(0))]
    analysis.add("timeline", (row for setting in timed for row in _windows(setting, selector)))
    analysis.add("trends", (_trend(s, selector) for s in timed if len(s.blocks) >= _MIN_WINDOWS))


def _windows(setting: Setting, selector: str) -> Iterator[Row]:
    for block in setting.blocks:
        for name, cell in zip(setting.candidates, block.cells, strict=True):
            split = cell.run.split
            yield {
                "setting": setting.name,
                "repeat": block.repeat,
                "start": (split and split.start) or f"window {block.repeat}",
                "end": split and split.end,
                "positive_share": cell.calibration.positives.observed,
                "candidate": name,
                "score": cell.scores[selector],
                "auroc": cell.scores["auroc"],
            }


def _trend(setting: Setting, selector: str) -> Row:
    values, half = setting.values(selector), len(setting.blocks) // 2
    leader, early, late = (
        best_first(part, selector)[0] for part in (values, values[:half], values[half:])
    )
    auroc = setting.values("auroc")[:, leader]
    early_auroc, late_auroc = auroc[:half].mean(), auroc[half:].mean()
    line = stats.linregress(np.arange(len(auroc)), auroc, alternative="less")
    return {
        "setting": setting.name,
        "leader": setting.candidates[leader],
        "early_leader": setting.candidates[early],
        "late_leader": setting.candidates[late],
        "late_repeat": setting.blocks[half].repeat,
        "early_auroc": early_auroc,
        "late_auroc": late_auroc,
        "p": line.pvalue,
        "decays": bool(line.pvalue < 0.05 and late_auroc < early_auroc - _MIN_DECAY),
    }
