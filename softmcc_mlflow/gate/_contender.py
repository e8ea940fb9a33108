"""A model before the gate."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..metrics import (
    DECLARED,
    RECALIBRATED,
    Floats,
    Sample,
    SampleInfo,
    Thresholds,
    means,
    sample_info,
    score_sample,
)


@dataclass(frozen=True)
class Contender:
    """Metrics by repeat, and a way to a repeat's rows, which gives None where they are not kept."""

    name: str
    metrics: Sequence[Mapping[str, float]]
    infos: Sequence[SampleInfo]
    rows: Callable[[int], Sample | None]

    def values(self, key: str) -> Floats:
        return np.array([own.get(key, np.nan) for own in self.metrics])

    def mean(self, key: str) -> float:
        return float(means(self.values(key)[:, None])[0])


def scored(name: str, samples: Sequence[Sample], thresholds: Thresholds) -> Contender:
    """A contender from its rows."""
    scores = (score_sample(sample, thresholds) for sample in samples)
    metrics = [dict(own) | own.diagnostics for own in scores]
    return Contender(name, metrics, [sample_info(own) for own in samples], samples.__getitem__)


def constant_beside(contender: Contender) -> Contender:
    """The best constant forecast on the same rows."""
    positives = contender.values("soft_tp") + contender.values("soft_fn")
    shares = positives / (positives + contender.values("soft_fp") + contender.values("soft_tn"))
    metrics = [
        {own.key: own.of_a_constant(share) for own in DECLARED} | {RECALIBRATED: 0.0}
        for share in shares
    ]

    def rows(repeat: int) -> Sample | None:
        own = contender.rows(repeat)
        return own and replace(own, p=np.full(len(own.p), shares[repeat]))

    return Contender("a constant forecast", metrics, contender.infos, rows)
