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
from ..metrics import Floats, Sample, as_array, read_labels, read_segments, sample_for, sample_info
from ._format import short_hash

_SEGMENT = "segment:"  # begins the name of a segment's column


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
        digest = hashlib.sha256(self.sample.y.astype(np.uint8).tobytes())
        if self.sample.w is not None:
            digest.update(b"weight" + (self.sample.w + 0.0).astype("<f8").tobytes())
        if self.row_id is not None and self.row_id.dtype.kind == "i":
            digest.update(b"row_id" + self.row_id.astype("<i8").tobytes())
        elif self.row_id is not None:
            digest.update(b"row_id" + "".join(f"{len(i)}:{i}" for i in self.row_id).encode())
        return digest.hexdigest()

    @cached_property
    def digest(self) -> str:
        """SHA-256 over the fingerprint and the probabilities."""
        digest = hashlib.sha256(self.fingerprint.encode())
        digest.update(np.ascontiguousarray(self.sample.p, dtype="<f8").data)
        return digest.hexdigest()

    @property
    def rows_hash(self) -> str:
        """Of the labels alone; with row ids, of the labelled rows in the order of their ids."""
        if self.row_id is None:
            return next(iter(sample_info(self.sample).row_hashes))
        order = self.row_id.argsort(kind="stable")
        unweighted = Sample(self.sample.y[order], self.sample.p)
        return Predictions(unweighted, self.row_id[order]).fingerprint[:24]

    @property
    def groups_hash(self) -> str | None:
        groups = self.sample.groups
        return (
            None if groups is None else hashlib.sha256(groups.astype("<i8").data).hexdigest()[:24]
        )

    @cached_property
    def segments_hash(self) -> str:
        """Empty without segments."""
        hashed = {name: pd.util.hash_array(levels) for name, levels in self.sample.segments.items()}
        digests = {
            name: hashlib.sha256(keys.astype("<u8").data).hexdigest()
            for name, keys in hashed.items()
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
        with pq.ParquetFile(path) as file:
            table = file.read(use_threads=False)
        found = {name: table[name].to_numpy() for name in table.column_names}
        segments = {n.removeprefix(_SEGMENT): found[n] for n in found if n.startswith(_SEGMENT)}
        w, row_id, groups = map(found.get, ("weight", "row_id", "group"))
        return cls.check(found["label"], found["probability"], 1, w, row_id, groups, segments)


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
        return ids.astype(np.int64)
    return np.array([str(value) for value in ids], dtype=object)
