"""Tests of the leader against each other candidate, and checks of its calibration."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..gate import GateConfig, Lead, PairedComparison, by_split
from ..metrics import STAND_INS, best_first, direction, means, miscalibration
from ..ranking import first_choice
from ..stats import behind_the_leader, holm, overlap_factor, range_p
from ..tracking import ArtifactError
from ._blocks import Options, Setting
from ._tables import Analysis, Row

_ROUNDING = 1e-4


def add_leader(analysis: Analysis) -> None:
    options, contenders, leaders = analysis.options, [], []
    for setting in analysis.settings:
        order = best_first(setting.values(options.selector), options.selector)
        choice = first_choice(setting.contenders, options.selector, analysis.chosen)
        leader = _leader(setting, int(order[0]), options)
        leaders.append(leader | {"first_choice": choice.name, "why_first": choice.why})
        if min(len(setting.blocks), len(order)) < 2:
            part = f"Telling candidates from the leader in “{setting.name}”"
            analysis.omit(part, "it needs at least 2 repeats and 2 candidates")
        else:
            contenders += _contenders(setting, order.tolist(), options)
    analysis.add("leaders", leaders)
    analysis.add("contenders", contenders)
    analysis.add_by_setting("reliability", _reliability)


def _contenders(setting: Setting, order: list[int], options: Options) -> list[Row]:
    """If overconfidence can raise the selector, the lead must also hold under its stand-in."""
    key, others = options.selector, order[1:]
    config = GateConfig(
        key,
        validation_ratio=options.validation_ratio,
        seed=options.seed,
        thresholds=options.thresholds,
    )
    leader = setting.contender(order[0])
    keys = list(dict.fromkeys([key, STAND_INS.get(key, key)]))
    leads, adjusted = [], np.zeros(len(others))
    for at, other in enumerate(others):
        comparison = PairedComparison(leader, setting.contender(other), setting.splits, config)
        found = [comparison.lead(k) for k in (keys if len(setting.splits) == 1 else keys[:1])]
        if not all(found):
            raise ArtifactError(f"Predictions of {setting.name!r} went missing. Run it again.")
        leads.append(found[0])
        if len(setting.splits) == 1:
            adjusted[at] = max(_on_one_split(lead, len(order)) for lead in found if lead)
    for tested_key in keys if len(setting.splits) > 1 else ():
        values = by_split(direction(tested_key) * setting.values(tested_key), setting.splits)
        rng = options.rng("contenders", setting.name)
        p = behind_the_leader(values, setting.ratio(options), rng)
        # After recalibration a sharpened copy differs only by rounding, which must not count.
        p[values.mean(axis=0) > values[:, order[0]].mean() - _ROUNDING * (tested_key != key)] = 1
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
    unadjusted = np.array([row["p"] for row in rows])
    # The data chose the leader, so Holm's correction counts every pair of candidates.
    by_holm = holm([*unadjusted, *[1.0] * math.comb(len(others), 2)])[: len(rows)]
    return [
        row | {"holm_p": holm_p, "adjusted_p": p, "told_apart": p < 0.05}
        for row, holm_p, p in zip(rows, by_holm, np.maximum(adjusted, unadjusted), strict=True)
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
    # A better candidate is more correlated with the labels and more accurate, only less sharp.
    better = np.flatnonzero((kappa < kappa[leader]) & (rho > rho[leader]) & (brier < brier[leader]))
    rival = None
    if len(better) and options.selector == "softmcc":
        rival = setting.candidates[better[brier[better].argmin()]]
    variance_factor = overlap_factor(len(setting.splits), setting.ratio(options))
    return {
        "setting": setting.name,
        "leader": setting.candidates[leader],
        "miscalibration": miscalibration(checks, variance_factor),
        "wins_on_kappa_against": rival,
    }


def _reliability(setting: Setting) -> Iterator[Row]:
    pooled = np.sum([[cell.reliability for cell in b.cells] for b in setting.blocks], axis=0)
    for name, (weight, forecast, positives) in zip(setting.candidates, pooled, strict=True):
        for index in np.flatnonzero(weight):
            yield {
                "candidate": name,
                "bin": index,
                "weight": weight[index],
                "probability": forecast[index] / weight[index],
                "positive_share": positives[index] / weight[index],
            }
