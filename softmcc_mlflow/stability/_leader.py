"""How surely the leader leads, and whether its probabilities deserve it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..metrics import best_first, direction, means, miscalibration
from ..stats import corrected_error, holm, overlap_factor, p_greater
from ._blocks import Options, Setting
from ._evidence import Evidence


def add_leader(evidence: Evidence, settings: Sequence[Setting], options: Options) -> None:
    contenders, leaders = [], []
    for setting in settings:
        order = best_first(setting.values(options.selector), options.selector)
        leaders.append(_leader(setting, int(order[0]), options))
        if min(len(setting.blocks), len(order)) < 2:
            part = f"Telling candidates from the leader in “{setting.name}”"
            evidence.omit(part, "it needs at least 2 repeats and 2 candidates")
        else:
            contenders += _contenders(setting, order.tolist(), options)
    evidence.add("leaders", leaders)
    evidence.add("contenders", contenders)
    evidence.add("reliability", (row for setting in settings for row in _reliability(setting)))


def _contenders(setting: Setting, order: list[int], options: Options) -> list[dict[str, Any]]:
    """Two-sided tests, because the data chose the leader, with Holm's correction."""
    values = direction(options.selector) * setting.values(options.selector)
    rows = []
    for other in order[1:]:
        lead = values[:, order[0]] - values[:, other]
        error = corrected_error(lead, options.validation_ratio)
        rows.append(
            {
                "setting": setting.name,
                "leader": setting.candidates[order[0]],
                "candidate": setting.candidates[other],
                "lead": lead.mean(),
                "standard_error": error,
                "p": min(1.0, 2 * p_greater(lead.mean(), error, len(lead) - 1)),
            }
        )
    adjusted = holm([row["p"] for row in rows])
    return [
        row | {"holm_p": p, "told_apart": p < 0.05} for row, p in zip(rows, adjusted, strict=True)
    ]


def _leader(setting: Setting, leader: int, options: Options) -> dict[str, Any]:
    checks = [block.cells[leader].calibration for block in setting.blocks]
    rho, kappa, brier = (
        means(np.nan_to_num(setting.values(key)))
        for key in ("softmcc_rho", "softmcc_kappa", "brier")
    )
    # Rivals that are better associated with the labels and more accurate, but less sharp.
    sounder = np.flatnonzero(
        (kappa < kappa[leader]) & (rho > rho[leader]) & (brier < brier[leader])
    )
    rival = (
        sounder[brier[sounder].argmin()] if len(sounder) and options.selector == "softmcc" else None
    )
    return {
        "setting": setting.name,
        "leader": setting.candidates[leader],
        "miscalibration": miscalibration(
            checks, overlap_factor(len(checks), options.validation_ratio)
        ),
        "wins_on_kappa_against": None if rival is None else setting.candidates[rival],
    }


def _reliability(setting: Setting) -> Iterator[dict[str, Any]]:
    pooled = np.sum(
        [[cell.reliability for cell in block.cells] for block in setting.blocks], axis=0
    )
    for name, (weight, forecast, positives) in zip(setting.candidates, pooled, strict=True):
        for index in np.flatnonzero(weight):
            yield {
                "setting": setting.name,
                "candidate": name,
                "bin": index,
                "weight": weight[index],
                "probability": forecast[index] / weight[index],
                "positive_share": positives[index] / weight[index],
            }
