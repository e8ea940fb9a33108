"""One partition's predictions, their hashes and their Parquet file."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from .._errors import InputError
from ..metrics import (
    Floats,
    Mask,
    Sample,
    as_array,
    read_labels,
    read_segments,
    sample_for,
    sample_info,
)
from ..metrics.kernel import blocks
from ._format import short_hash

_SEGMENT = "segment:"  # begins the name of a segment's column
_SLOTS_PER_ROW = 8  # a table of one byte for each possible id is then no larger than the ids


@dataclass(frozen=True)
class Predictions:
    """Checked rows, with the user's names for the two classes."""

    sample: Sample
    row_id: NDArray[Any] | None = None
    positive: Any = 1
    negative: Any = 0

    @classmethod
    def check(
        cls,
        y_true: Any,
        y_prob: Any,
        pos_label: Any = None,
        sample_weight: Any = None,
        row_id: Any = None,
        groups: Any = None,
        segments: Any = None,
    ) -> Predictions:
        labels = read_labels(y_true, pos_label)
        sample = sample_for(labels, y_prob, sample_weight, groups)
        sample = replace(sample, segments=read_segments(segments, len(sample.y)))
        ids = None if row_id is None else _read_row_ids(row_id, len(sample.y))
        return cls(sample, ids, labels.positive, labels.negative)

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 over the labels in order, then the weights and the row ids where given."""
        digest = hashlib.sha256(_bytes(self.sample.y, "u1"))
        if self.sample.w is not None:
            digest.update(b"weight")
            digest.update(_bytes(self.sample.w + 0.0, "<f8"))
        if self.row_id is not None and self.row_id.dtype.kind == "i":
            digest.update(b"row_id")
            digest.update(_bytes(self.row_id, "<i8"))
        elif self.row_id is not None:
            digest.update(b"row_id" + "".join(f"{len(i)}:{i}" for i in self.row_id).encode())
        return digest.hexdigest()

    @cached_property
    def digest(self) -> str:
        """SHA-256 over the fingerprint and the probabilities."""
        digest = hashlib.sha256(self.fingerprint.encode())
        digest.update(_bytes(self.sample.p, "<f8"))
        return digest.hexdigest()

    @property
    def rows_hash(self) -> str:
        """Of the labels alone; with row ids, of the labelled rows in the order of their ids."""
        if self.row_id is None:
            return next(iter(sample_info(self.sample).row_hashes))
        y, ids = _sorted_by_id(self.sample.y, self.row_id)
        return Predictions(Sample(y, self.sample.p), ids).fingerprint[:24]

    @property
    def groups_hash(self) -> str | None:
        groups = self.sample.groups
        return None if groups is None else hashlib.sha256(_bytes(groups, "<i8")).hexdigest()[:24]

    @cached_property
    def segments_hash(self) -> str:
        """Empty without segments."""
        hashed = {name: pd.util.hash_array(levels) for name, levels in self.sample.segments.items()}
        digests = {
            name: hashlib.sha256(_bytes(keys, "<u8")).hexdigest() for name, keys in hashed.items()
        }
        return short_hash(digests) if digests else ""

    def with_probabilities(self, p: Floats) -> Predictions:
        return replace(self, sample=replace(self.sample, p=p))

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any] | None] = {
            "label": self.sample.y.astype(np.int8),
            "probability": self.sample.p,
            "weight": self.sample.w,
            "row_id": self.row_id,
            "group": self.sample.groups,
        }
        columns |= {_SEGMENT + name: levels for name, levels in self.sample.segments.items()}
        return {name: values for name, values in columns.items() if values is not None}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns())

    def write(self, path: Path) -> None:
        repetitive = ["label", *(_SEGMENT + name for name in self.sample.segments)]
        pq.write_table(pa.table(self._columns()), path, use_dictionary=repetitive)

    @classmethod
    def read(cls, path: Path) -> Predictions:
        with pa.OSFile(str(path)) as file:
            table = pq.ParquetFile(file).read(use_threads=False)
        found = {name: table[name].to_numpy() for name in table.column_names}
        segments = {n.removeprefix(_SEGMENT): found[n] for n in found if n.startswith(_SEGMENT)}
        w, row_id, groups = map(found.get, ("weight", "row_id", "group"))
        return cls.check(found["label"], found["probability"], 1, w, row_id, groups, segments)


def _bytes(values: NDArray[Any], dtype: str) -> memoryview:
    return np.ascontiguousarray(values, dtype=dtype).data


def _sorted_by_id(y: Mask, ids: NDArray[Any]) -> tuple[Mask, NDArray[Any]]:
    """The labels and the ids in the ids' order. Rows that share an id keep their own order."""
    if ids.dtype.kind == "i":  # distinct numbers need no argsort, which is several times slower
        low = int(ids.min())
        if (span := int(ids.max()) - low + 1) <= _SLOTS_PER_ROW * len(ids):
            slots = np.zeros(span, dtype=np.int8)  # 1 for a negative, 2 for a positive
            for rows in blocks(slice(0, len(ids))):
                slots[ids[rows] - low] = y[rows] + np.int8(1)
            if len(filled := np.flatnonzero(slots > 0)) == len(ids):
                return slots[filled] == 2, np.add(filled, low, out=filled)
        elif ((ascending := np.sort(ids))[1:] != ascending[:-1]).all():
            labels = np.zeros(len(y), dtype=bool)
            labels[ascending.searchsorted(np.sort(ids[y]))] = True
            return labels, ascending
    order = ids.argsort(kind="stable")
    return y[order], ids[order]


def _read_row_ids(row_id: Any, rows: int) -> NDArray[Any]:
    """Whole numbers as int64, whatever their width or container; anything else as text."""
    ids = as_array(row_id, "row_id")
    if ids.shape != (rows,):
        raise InputError(f"row_id has shape {ids.shape}. Give one id for each of the {rows} rows.")
    missing = pd.isna(ids)
    if missing.any():
        raise InputError(f"row_id is missing at row {missing.argmax()}. Give every row an id.")
    if ids.dtype.kind == "O":
        ids = pd.Series(ids).infer_objects().to_numpy()
    whole = ids.dtype.kind in "iu" or (ids.dtype.kind == "f" and (ids == np.floor(ids)).all())
    if whole and ids.min().item() >= -(2**63) and ids.max().item() < 2**63:
        return np.ascontiguousarray(ids, dtype=np.int64)
    return np.array([str(value) for value in ids], dtype=object)
