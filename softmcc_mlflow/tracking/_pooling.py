"""Held-out predictions of several partitions or repeats, taken together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..metrics import Floats, Rows, Sample, read_groups
from ._predictions import Predictions

_TIME_BLOCKS, _MIN_TIME_BLOCKS = 40, 15


def row_numbers(parts: Sequence[Predictions]) -> Rows:
    """A number for each row, which is the same wherever that row appears.

    Rows are matched by id and label. Without ids, parts with the same labels hold the same rows.
    """
    ids = [part.row_id for part in parts if part.row_id is not None]
    if len(ids) == len(parts):
        y = np.concatenate([part.sample.y for part in parts])
        keys = pd.DataFrame({"id": np.concatenate(ids), "y": y})
        return np.asarray(keys.groupby(["id", "y"], sort=False).ngroup())
    starts, end = dict[str, int](), 0
    for part in parts:
        if part.fingerprint not in starts:
            starts[part.fingerprint], end = end, end + len(part.sample.y)
    return np.concatenate([starts[p.fingerprint] + np.arange(len(p.sample.y)) for p in parts])


def concatenated(parts: Sequence[Predictions]) -> Sample:
    """All rows, part after part. Copies of a row, and rows that share a group, form one group."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    samples, rows, links, end = [part.sample for part in parts], row_numbers(parts), [], 0
    for sample in samples:
        links.append(end + (np.arange(len(sample.y)) if sample.groups is None else sample.groups))
        end += len(sample.y)
    graph = sparse.coo_matrix((np.ones(end), (rows, end + np.concatenate(links))), (2 * end,) * 2)
    weights = [np.ones(len(sample.y)) if sample.w is None else sample.w for sample in samples]
    return Sample(
        np.concatenate([sample.y for sample in samples]),
        np.concatenate([sample.p for sample in samples]),
        None if all(sample.w is None for sample in samples) else np.concatenate(weights),
        groups=pd.factorize(connected_components(graph, directed=False)[1][rows])[0],
        segments={
            name: np.concatenate([sample.segments[name] for sample in samples])
            for name in samples[0].segments
            if all(name in sample.segments for sample in samples)
        },
    )


def first_appearances(parts: Sequence[Predictions]) -> Rows:
    if len(parts) == 1:
        return np.arange(len(parts[0].sample.y))
    return np.sort(np.unique(row_numbers(parts), return_index=True)[1])


def pooled(parts: Sequence[Predictions]) -> Predictions:
    """Each row once, with its first prediction."""
    if len(parts) == 1:
        return parts[0]
    first = first_appearances(parts)
    sample = concatenated(parts).take(first)
    sample = replace(sample, groups=read_groups(sample.groups, len(first)))
    ids = [part.row_id for part in parts if part.row_id is not None]
    row_id = np.concatenate(ids)[first] if len(ids) == len(parts) else None
    return Predictions(sample, row_id, parts[0].positive, parts[0].negative)


def in_time_blocks(sample: Sample, times: Floats) -> Sample:
    """Rows that are close in time are not independent, so each block of time becomes a group.

    The sample stays as it is if its times are too coarse for that, or its own groups are larger.
    """
    block = np.sort(times).searchsorted(times) * _TIME_BLOCKS // len(times)
    groups = len(times) if sample.groups is None else len(np.unique(sample.groups))
    is_coarser = _MIN_TIME_BLOCKS <= len(np.unique(block)) < groups
    return replace(sample, groups=read_groups(block, len(times))) if is_coarser else sample
