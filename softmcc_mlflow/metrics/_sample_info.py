"""Which rows an evaluation scored, and how much they can tell, without the rows themselves."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

from ._groups import effective_size
from ._sample import Sample


@dataclass(frozen=True)
class SampleInfo:
    """Evaluations that share one of their ``row_hashes`` may have scored the same rows.

    ``positives`` and ``negatives`` count what each class is worth in independent rows.
    """

    row_hashes: frozenset[str]
    positives: float
    negatives: float
    # Where the run recorded its split: validation rows for each training row, and whether it is a
    # window in time.
    ratio: float | None = None
    in_time: bool = False


def sample_info(sample: Sample) -> SampleInfo:
    labels = hashlib.sha256(sample.y.tobytes()).hexdigest()[:24]
    positives, negatives = (
        effective_size(rows, sample.w, sample.groups) for rows in (sample.y, ~sample.y)
    )
    return SampleInfo(frozenset([labels]), positives, negatives)
