"""Where SoftMCC's stability comes from: temperature, shuffled labels, and ρ or κ alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..metrics import SELECTORS, Floats, winners
from ..stats import concordance, mean_interval, rank_agreement, why_no_concordance
from ._blocks import TEMPERATURES, Options, Setting
from ._evidence import Evidence, Row


def add_controls(evidence: Evidence, settings: Sequence[Setting], options: Options) -> None:
    _add_temperature(evidence, [s for s in settings if len(s.candidates) > 1], options)
    ranked = [s for s in settings if not why_no_concordance(s.ranks("softmcc"))]
    if not ranked:
        evidence.omit("The permutation null and the ρ and κ controls", "SoftMCC's W is undefined")
        return
    evidence.add("factors", (row for setting in ranked for row in _factors(setting)))
    if not options.permutations:
        evidence.omit("The permutation null", "no permutations were asked for")
        return
    observed = np.array([concordance(s.ranks("softmcc")) for s in ranked])
    # A shuffle under which everything ties shows no concordance.
    null = np.nan_to_num(
        [concordance(np.stack([b.permuted_ranks for b in s.blocks], axis=1)) for s in ranked]
    )
    evidence.add(
        "permutation",
        (
            {"setting": s.name} | _null(w, own)
            for s, w, own in zip(ranked, observed, null, strict=True)
        ),
    )
    evidence.add("permutation_summary", [_null(observed.mean(), null.mean(axis=0))])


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


def _add_temperature(evidence: Evidence, settings: Sequence[Setting], options: Options) -> None:
    if not settings:
        evidence.omit("Temperature sensitivity", "it needs at least 2 candidates")
        return
    blocks = [(s.name, block) for s in settings for block in s.blocks]
    agreement = np.stack([block.temperature_agreement() for _, block in blocks])
    evidence.add(
        "temperature",
        (
            {
                "setting": blocks[b][0],
                "repeat": blocks[b][1].repeat,
                "temperature": TEMPERATURES[t],
                "selector": SELECTORS[k],
                "spearman": value,
            }
            for (b, t, k), value in np.ndenumerate(agreement)
        ),
    )
    rows = []
    for key, by_block in zip(SELECTORS, agreement.mean(axis=1).T, strict=True):
        low, high, method = mean_interval(
            by_block, options.resamples, options.rng("temperature", key)
        )
        rows.append(
            {
                "selector": key,
                "spearman": by_block.mean(),
                "low": low,
                "high": high,
                "interval": method,
            }
        )
    evidence.add("temperature_summary", rows)
