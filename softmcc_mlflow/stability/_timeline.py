"""For windows in time: each candidate's score as time goes by, and whether the leader lasts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..gate import in_time
from ..metrics import best_first
from ._blocks import Options, Setting
from ._evidence import Evidence, Row

_FEWEST_WINDOWS = 4
_VISIBLE_DECAY = 0.02  # of AUROC, which unlike the other selectors does not follow the prevalence


def add_timeline(evidence: Evidence, settings: Sequence[Setting], options: Options) -> None:
    timed = [own for own in settings if in_time(own.contender(0))]
    evidence.add("timeline", (row for own in timed for row in _windows(own, options.selector)))
    long_enough = (own for own in timed if len(own.blocks) >= _FEWEST_WINDOWS)
    evidence.add("trends", (_trend(own, options.selector) for own in long_enough))


def _windows(setting: Setting, selector: str) -> list[Row]:
    rows = []
    for block in setting.blocks:
        for name, cell in zip(setting.candidates, block.cells, strict=True):
            note, scores = cell.run.split, cell.scores
            rows.append(
                {
                    "setting": setting.name,
                    "repeat": block.repeat,
                    "start": (note and note.start) or f"window {block.repeat}",
                    "end": note and note.end,
                    "positive_share": cell.calibration.positives.observed,
                    "candidate": name,
                    "score": scores[selector],
                    "auroc": scores["auroc"],
                }
            )
    return rows


def _trend(setting: Setting, selector: str) -> Row:
    values, half = setting.values(selector), len(setting.blocks) // 2
    leader, early, late = (
        best_first(own, selector)[0] for own in (values, values[:half], values[half:])
    )
    auroc = setting.values("auroc")[:, leader]
    line = stats.linregress(np.arange(len(auroc)), auroc, alternative="less")
    return {
        "setting": setting.name,
        "leader": setting.candidates[leader],
        "early_leader": setting.candidates[early],
        "late_leader": setting.candidates[late],
        "late_repeat": setting.blocks[half].repeat,
        "early_auroc": auroc[:half].mean(),
        "late_auroc": auroc[half:].mean(),
        "p": line.pvalue,
        "decays": bool(
            line.pvalue < 0.05 and auroc[half:].mean() < auroc[:half].mean() - _VISIBLE_DECAY
        ),
    }
