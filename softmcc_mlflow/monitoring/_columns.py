"""The columns whose values have moved since training. They explain an alarm, and raise none."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..metrics import Sample
from ..tables import Description, Histogram, Profile, binned_columns
from ._shares import Share, p_different

# A tenth of the rows change bins when a normal column moves by a quarter of its deviation.
_LEAST_DISTANCE = 0.1
_ALPHA_OF_ALL_COLUMNS = 0.01


@dataclass(frozen=True)
class MovedColumn:
    """``distance`` is the share of the rows that changed bins (the total variation distance).

    ``values`` names the bin that grew most, which held the share ``before`` and holds ``now``.
    """

    column: Any
    distance: float
    values: str
    before: float
    now: float


def outlined_profile(description: Description, rows: int) -> Profile:
    """For a model of release 0.2.0, which recorded no histograms."""
    return Profile(rows, list(map(Histogram.outlined, binned_columns(description).columns)))


def moved_columns(
    description: Description, profile: Profile, features: pd.DataFrame, sample: Sample
) -> list[MovedColumn]:
    """The largest move first. ``sample`` gives the rows' groups."""
    binned, moved = binned_columns(description), []
    histograms = dict(zip((c.name for c in binned.columns), profile.histograms, strict=True))
    alpha = _ALPHA_OF_ALL_COLUMNS / max(
        1, sum(np.count_nonzero(h.shares) for h in histograms.values())
    )
    unweighted = Sample(sample.y, sample.p, groups=sample.groups)
    for column, _, values in binned.read(features, description.locate(features.columns), None):
        histogram = histograms[column.name]
        bins, before = histogram.bins(column, values), np.array(histogram.shares)
        after = np.bincount(bins, minlength=len(before)) / len(bins)
        distance = float(np.abs(after - before).sum() / 2)
        # On the scale of roots, a bin that used to be empty counts for more than a full one.
        most = int((np.sqrt(after) - np.sqrt(before)).argmax())
        now = Share.of(unweighted, bins == most) if distance >= _LEAST_DISTANCE else None
        if now and p_different(now, Share(before[most], profile.rows)) < alpha:
            name = histogram.names(column)[most]
            moved.append(MovedColumn(column.name, distance, name, float(before[most]), now.value))
    return sorted(moved, key=lambda found: -found.distance)
