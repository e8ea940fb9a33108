"""How surely the leader leads, and whether its probabilities deserve it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..gate import GateConfig, Lead, PairedComparison, by_split
from ..metrics import STAND_INS, best_first, direction, means, miscalibration
from ..stats import behind_the_leader, holm, overlap_factor, range_p
from ..tracking import ArtifactError
from ._blocks import Options, Setting
from ._evidence import Evidence, Row

_ROUNDING = 1e-4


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


def _contenders(setting: Setting, order: list[int], options: Options) -> list[Row]:
    """Where overconfidence can raise the selector, the lead must also hold without it."""
    key, others = options.selector, order[1:]
    rules = GateConfig(
        key,
        validation_ratio=options.validation_ratio,
        seed=options.seed,
        thresholds=options.thresholds,
    )
    leader = setting.contender(order[0])
    keys = list(dict.fromkeys([key, STAND_INS.get(key, key)]))
    leads, adjusted = [], np.zeros(len(others))
    for at, other in enumerate(others):
        comparison = PairedComparison(leader, setting.contender(other), setting.splits, rules)
        found = [comparison.lead(own) for own in (keys if len(setting.splits) == 1 else keys[:1])]
        if not all(found):
            raise ArtifactError(f"Predictions of {setting.name!r} went missing. Run it again.")
        leads.append(found[0])
        if len(setting.splits) == 1:
            adjusted[at] = max(_on_one_split(own, len(order)) for own in found if own)
    for own in keys if len(setting.splits) > 1 else ():
        values = by_split(direction(own) * setting.values(own), setting.splits)
        rng = options.rng("contenders", setting.name)
        p = behind_the_leader(values, setting.ratio(options), rng)
        # A sharpened copy differs from its original by the line's rounding, however steadily.
        p[values.mean(axis=0) > values[:, order[0]].mean() - _ROUNDING * (own != key)] = 1
        adjusted = np.maximum(adjusted, p[others])
    rows = [
        {
            "setting": setting.name,
            "leader": leader.name,
            "candidate": setting.candidates[other],
            "lead": lead.gain,
            "standard_error": lead.error,
            "p": min(1.0, 2 * lead.p_beyond()),
        }
        for other, lead in zip(others, filter(None, leads), strict=True)
    ]
    plain = np.array([row["p"] for row in rows])
    # The data chose the leader, so every pair of candidates was in effect looked at.
    by_holm = holm([*plain, *[1.0] * math.comb(len(others), 2)])[: len(rows)]
    return [
        row | {"holm_p": holm_p, "adjusted_p": p, "told_apart": p < 0.05}
        for row, holm_p, p in zip(rows, by_holm, np.maximum(adjusted, plain), strict=True)
    ]


def _on_one_split(lead: Lead, candidates: int) -> float:
    bonferroni = min(1.0, candidates * (candidates - 1) * lead.p_beyond())
    if lead.gain <= 0 or lead.error == 0 or lead.degrees_of_freedom < 1:
        return bonferroni
    return min(bonferroni, range_p(lead.gain / lead.error, candidates, lead.degrees_of_freedom))


def _leader(setting: Setting, leader: int, options: Options) -> Row:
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
            checks, overlap_factor(len(setting.splits), setting.ratio(options))
        ),
        "wins_on_kappa_against": None if rival is None else setting.candidates[rival],
    }


def _reliability(setting: Setting) -> Iterator[Row]:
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
