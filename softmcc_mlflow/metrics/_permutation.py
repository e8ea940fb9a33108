"""SoftMCC under shuffled labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._sample import Floats, Sample


def permuted_soft_mcc(samples: Sequence[Sample], draws: int, rng: np.random.Generator) -> Floats:
    """Draws × candidates. In each draw one shuffle of the shared labels serves all candidates.

    A shuffle only decides which rows hold the rarer class, so only those rows are drawn.
    """
    y = samples[0].y
    w = np.ones(len(y)) if samples[0].w is None else samples[0].w
    w = w / w.sum()
    # Each candidate's share of the covariance in each row, over its side of the denominator.
    terms = np.zeros((len(y), len(samples)))
    for column, sample in enumerate(samples):
        mean = (w * sample.p).sum()
        if 0 < mean < 1 and sample.p.min() < sample.p.max():
            terms[:, column] = w * (sample.p - mean) / np.sqrt(mean * (1 - mean))
    positives = int(y.sum())
    rare, sign = (positives, 1) if 2 * positives <= len(y) else (len(y) - positives, -1)
    scores = np.zeros((draws, len(samples)))
    for draw in range(draws):
        rows = rng.choice(len(y), rare, replace=False, shuffle=False)
        share = w.take(rows).sum()
        if 0 < share < 1:
            # On rows this short, take and einsum are four times as fast as indexing and sum.
            covariance = np.einsum("ij->j", terms.take(rows, axis=0))
            scores[draw] = sign * covariance / np.sqrt(share * (1 - share))
    return scores
