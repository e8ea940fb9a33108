"""A model as the gate sees it: its metrics and its held-out rows, repeat by repeat."""

from __future__ import annotations

import math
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
    direction,
    means,
    sample_info,
    score_sample,
)


@dataclass(frozen=True)
class Contender:
    """``rows`` gives one repeat's predictions, or None where they were not stored."""

    name: str
    metrics: Sequence[Mapping[str, float]]
    infos: Sequence[SampleInfo]
    rows: Callable[[int], Sample | None]

    def values(self, key: str) -> Floats:
        return np.array([metrics.get(key, np.nan) for metrics in self.metrics])

    def mean(self, key: str) -> float:
        return float(means(self.values(key)[:, None])[0])

    def shortfall(self, floors: Mapping[str, float]) -> str | None:
        """How it misses the first floor that it misses, as a predicate: "lacks auroc"."""
        for key, floor in floors.items():
            value, sign = self.mean(key), direction(key)
            if math.isnan(value):
                return f"lacks {key}"
            if sign * (value - floor) < 0:
                return f"has {key} {value:.4g}, {'under' if sign > 0 else 'over'} {floor:g}"
        return None


def scored(name: str, samples: Sequence[Sample], thresholds: Thresholds) -> Contender:
    """A contender from one sample for each repeat."""
    by_repeat = (score_sample(sample, thresholds) for sample in samples)
    metrics = [dict(scores) | scores.diagnostics for scores in by_repeat]
    return Contender(name, metrics, list(map(sample_info, samples)), samples.__getitem__)


def constant_baseline(contender: Contender) -> Contender:
    """The best constant forecast on the contender's rows."""
    positives = contender.values("soft_tp") + contender.values("soft_fn")
    shares = positives / (positives + contender.values("soft_fp") + contender.values("soft_tn"))
    metrics = [
        {selector.key: selector.of_a_constant(share) for selector in DECLARED} | {RECALIBRATED: 0.0}
        for share in shares
    ]

    def rows(repeat: int) -> Sample | None:
        sample = contender.rows(repeat)
        return sample and replace(sample, p=np.full(len(sample.p), shares[repeat]))

    return Contender("a constant forecast", metrics, contender.infos, rows)
