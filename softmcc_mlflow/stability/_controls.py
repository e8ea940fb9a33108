"""Where SoftMCC's stability comes from: temperature, shuffled labels, and ρ or κ alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..metrics import SELECTORS, Floats, winners
from ..stats import concordance, mean_interval, rank_agreement, why_no_concordance
from ._blocks import TEMPERATURES, Setting
from ._tables import Analysis, Row


def add_controls(analysis: Analysis) -> None:
    _add_temperature(analysis)
    ranked = [s for s in analysis.settings if not why_no_concordance(s.ranks("softmcc"))]
    if not ranked:
        analysis.omit("The permutation null and the ρ and κ controls", "SoftMCC's W is undefined")
        return
    analysis.add("factors", (row for setting in ranked for row in _factors(setting)))
    if not analysis.options.permutations:
        analysis.omit("The permutation null", "no permutations were asked for")
        return
    observed = np.array([concordance(s.ranks("softmcc")) for s in ranked])
    # A shuffle under which everything ties shows no concordance.
    null = np.nan_to_num(
        [concordance(np.stack([b.permuted_ranks for b in s.blocks], axis=1)) for s in ranked]
    )
    by_setting = zip(ranked, map(_null, observed, null), strict=True)
    analysis.add("permutation", ({"setting": setting.name} | row for setting, row in by_setting))
    analysis.add("permutation_summary", [_null(observed.mean(), null.mean(axis=0))])


def _null(observed: float, null: Floats) -> Row:
    low, high = np.quantile(null, [0.025, 0.975])
    return {
        "w": observed,
        "null_mean": null.mean(),
        "null_low": low,
        "null_high": high,
        "exceedance": (1 + np.count_nonzero(null >= observed)) / (1 + len(null)),
        "permutations": len(null),
    }


def _factors(setting: Setting) -> Iterator[Row]:
    test_mcc = setting.values("test_mcc")
    for factor, key in (("softmcc", "softmcc"), ("rho", "softmcc_rho"), ("kappa", "softmcc_kappa")):
        ranks, picks = setting.ranks(key), winners(np.nan_to_num(setting.values(key)), key)
        yield {
            "setting": setting.name,
            "factor": factor,
            "w": float(concordance(ranks)),
            "test_mcc": test_mcc[np.arange(len(picks)), picks].mean(),
            "spearman_with_softmcc": rank_agreement(ranks, setting.ranks("softmcc")).mean(),
        }


def _add_temperature(analysis: Analysis) -> None:
    blocks = [(s.name, b) for s in analysis.settings if len(s.candidates) > 1 for b in s.blocks]
    if not blocks:
        analysis.omit("Temperature sensitivity", "it needs at least 2 candidates")
        return
    agreement = np.stack([block.temperature_agreement() for _, block in blocks])
    by_block = (
        {"setting": name, "repeat": block.repeat, "temperature": TEMPERATURES[t]}
        | {"selector": SELECTORS[k], "spearman": value}
        for (name, block), values in zip(blocks, agreement, strict=True)
        for (t, k), value in np.ndenumerate(values)
    )
    analysis.add("temperature", by_block)
    options, summary = analysis.options, []
    for key, means in zip(SELECTORS, agreement.mean(axis=1).T, strict=True):
        interval = mean_interval(means, options.resamples, options.rng("temperature", key))
        summary.append({"selector": key, "spearman": means.mean()} | interval.columns())
    analysis.add("temperature_summary", summary)
