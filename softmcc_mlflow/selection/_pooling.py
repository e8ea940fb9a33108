"""Held-out predictions of several partitions or repeats, taken together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..metrics import Floats, Rows, Sample, read_groups
from ..tracking import Predictions

_STRETCHES, _FEWEST_STRETCHES = 40, 15


def row_numbers(parts: Sequence[Predictions]) -> Rows:
    """Equal for the same row in several parts: by its id, else by its place among equal labels."""
    if all(own.row_id is not None for own in parts):
        ids: list[NDArray[Any]] = [own.row_id for own in parts if own.row_id is not None]
        keys = pd.DataFrame(
            {"id": np.concatenate(ids), "y": np.concatenate([o.sample.y for o in parts])}
        )
        return np.asarray(keys.groupby(["id", "y"], sort=False).ngroup())
    starts, end = dict[str, int](), 0
    for own in parts:
        if own.fingerprint not in starts:
            starts[own.fingerprint], end = end, end + len(own.sample.y)
    return np.concatenate([starts[own.fingerprint] + np.arange(len(own.sample.y)) for own in parts])


def linked_units(parts: Sequence[Predictions]) -> Rows:
    """Equal for the same row, and for rows that share a group in any part."""
    rows, links, end = row_numbers(parts), [], 0
    for own in parts:
        groups = np.arange(len(own.sample.y)) if own.sample.groups is None else own.sample.groups
        links.append(end + groups)
        end += len(groups)
    size = 2 * len(rows)
    graph = sparse.coo_matrix(
        (np.ones(len(rows)), (rows, len(rows) + np.concatenate(links))), (size, size)
    )
    return np.asarray(pd.factorize(connected_components(graph, directed=False)[1][rows])[0])


def first_appearances(parts: Sequence[Predictions]) -> Rows:
    if len(parts) == 1:
        return np.arange(len(parts[0].sample.y))
    return np.sort(np.unique(row_numbers(parts), return_index=True)[1])


def pooled(parts: Sequence[Predictions]) -> Predictions:
    """Each row once, with its first prediction."""
    if len(parts) == 1:
        return parts[0]
    first = first_appearances(parts)
    samples = [own.sample for own in parts]
    weights = [np.ones(len(own.y)) if own.w is None else own.w for own in samples]
    sample = Sample(
        np.concatenate([own.y for own in samples])[first],
        np.concatenate([own.p for own in samples])[first],
        None if all(own.w is None for own in samples) else np.concatenate(weights)[first],
        groups=read_groups(linked_units(parts)[first], len(first)),
    )
    ids = [own.row_id for own in parts if own.row_id is not None]
    row_id = np.concatenate(ids)[first] if len(ids) == len(parts) else None
    return Predictions(sample, row_id, parts[0].positive, parts[0].negative)


def in_stretches(sample: Sample, times: Floats) -> Sample:
    """Rows that are close in time share their luck, so a stretch of it counts as one group.

    The sample stays as it is if its times are too coarse for that, or its own groups are larger.
    """
    stretch = np.sort(times).searchsorted(times) * _STRETCHES // len(times)
    count = len(np.unique(stretch))
    own = len(times) if sample.groups is None else len(np.unique(sample.groups))
    fits = _FEWEST_STRETCHES <= count < own
    return replace(sample, groups=read_groups(stretch, len(times))) if fits else sample
