"""Files of predictions that were made elsewhere, to be imported or scored."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, unknown, warn
from ..metrics import (
    PROBABILITY_ROUNDING,
    Floats,
    Sample,
    Thresholds,
    read_groups,
    read_sample,
    read_segments,
    score,
)
from ._labels import LabelColumn, read_label_column
from ._reader import open_table
from ._table import Dialect, Table, name_matcher
from .portable._description import find_columns

_ROLES = ("candidate", "repeat", "setting", "family", "partition", "row_id", "weight")
_PARTITIONS = dict.fromkeys(("validation", "valid", "val"), "validation") | {"test": "test"}


@dataclass(frozen=True)
class FileCell:
    """One candidate's rows on one partition of one repeat."""

    setting: str
    family: str | None
    candidate: str
    repeat: int
    partition: str
    sample: Sample
    row_id: NDArray[Any] | None


def _numbers_within(table: Table, column: str, low: float, high: float, what: str) -> Floats:
    values = table.numbers(column)
    bad = ~((values >= low) & (values <= high))
    if bad.any():
        value = values[bad.argmax()]
        found = "the value is missing" if np.isnan(value) else f"{value:g} is out of range"
        raise table.fault(column, bad.argmax(), f"{found}. Give {what}.")
    return values


def probability_column(table: Table, column: str) -> Floats:
    what = "a probability from 0 to 1, or a percentage with its % sign"
    return _numbers_within(table, column, -PROBABILITY_ROUNDING, 1 + PROBABILITY_ROUNDING, what)


def weight_column(table: Table, column: str) -> Floats:
    return _numbers_within(table, column, 0, np.finfo(float).max, "a finite weight of 0 or more")


def segment_columns(table: Table, names: Sequence[str]) -> dict[str, NDArray[Any]]:
    """The cells as they were typed. A blank one is a level of its own."""
    return {name: table.texts(name, blanks=True) for name in map(table.column, names)}


def segment_values(segments: Any, features: Any) -> Any:
    """Segments given as the name of a column of ``features``, or a list of names, become values."""
    names = [segments] if isinstance(segments, str) else segments
    are_names = isinstance(names, (list, tuple)) and all(isinstance(name, str) for name in names)
    if not are_names or (not isinstance(segments, str) and len(names) == features.shape[0]):
        return segments
    columns = list(features.columns) if isinstance(features, pd.DataFrame) else []
    found = find_columns(names, columns)
    for name in names:
        if name not in found:
            raise unknown("column for segments", name, columns)
    return {str(column): features[column] for column in found.values()}


def read_cells(
    source: str,
    label: str,
    probabilities: Sequence[str],
    pos_label: str | None,
    setting: str,
    dialect: Dialect,
    group: str | None = None,
    segments: Sequence[str] = (),
) -> tuple[LabelColumn, list[FileCell]]:
    """Read and check a long table (one with a candidate column) or a wide one."""
    table = open_table(source, [label], dialect, name_matcher(label, group, *_ROLES[:-1]))
    label = table.column(label)
    labels = read_label_column(table, label, pos_label, rarer=False)
    role = {name: table.find(name) for name in _ROLES}
    role["group"] = None if group is None else table.column(group)
    groups = table.texts(role["group"]) if role["group"] else None
    levels = read_segments(segment_columns(table, segments), len(table))
    role |= {f"segment {name}": name for name in levels}
    columns = _probability_columns(table, label, probabilities, role)
    p = {column: probability_column(table, column) for column in columns}
    w = weight_column(table, role["weight"]) if role["weight"] else None
    ids = _row_ids(table, role["row_id"]) if role["row_id"] else None
    keys = pd.DataFrame(
        {
            "setting": table.texts(role["setting"]) if role["setting"] else setting,
            "repeat": _repeats(table, role["repeat"]),
            "partition": _partitions(table, role["partition"]),
            "family": table.texts(role["family"]) if role["family"] else "",
            "candidate": table.texts(role["candidate"]) if role["candidate"] else "",
        }
    )
    cells = []
    for (name, repeat, partition), block in keys.groupby(list(keys.columns[:3]), sort=False):
        where = f"repeat {repeat} ({partition}) of setting {name!r}"
        family = block["family"].iloc[0] or None
        for candidate, rows in _aligned(table, block, ids, role["row_id"], labels, w, where):
            for column in columns:
                try:
                    sample = read_sample(
                        labels.mask[rows], p[column][rows], None, None if w is None else w[rows]
                    )
                except InputError as error:
                    raise InputError(
                        f"{table.name}, row {table.rows()[rows[0]]}: {candidate or column!r} has "
                        f"{len(rows)} row(s) in {where}, which cannot be scored: {error}"
                    ) from None
                if groups is not None:
                    sample = replace(sample, groups=read_groups(groups[rows], len(rows)))
                sample = replace(sample, segments={k: text[rows] for k, text in levels.items()})
                row_ids = None if ids is None else ids[rows]
                cells.append(
                    FileCell(name, family, candidate or column, repeat, partition, sample, row_ids)
                )
    _check_complete(table, cells, keys)
    return labels, cells


def _probability_columns(
    table: Table, label: str, asked: Sequence[str], role: dict[str, str | None]
) -> list[str]:
    columns = list(dict.fromkeys(table.column(name) for name in asked))
    if role["candidate"]:
        if len(columns) > 1:
            raise InputError(
                f"{table.name} has a candidate column, so it takes one probability column, "
                f"not {len(columns)}."
            )
        return columns or [table.column("probability")]
    taken = {label, *role.values(), *table.index}
    others = [c for c in table.cells if c not in taken and not c.startswith("unnamed_")]
    if not columns and not others:
        raise InputError(f"{table.name} has no probability column. Add one for each candidate.")
    for column in () if columns else others:
        try:
            probability_column(table, column)
        except InputError as error:
            raise InputError(
                f"{error} If {column!r} is not a candidate, name those that are with --probability."
            ) from None
    return columns or others


def _repeats(table: Table, column: str | None) -> NDArray[np.int64]:
    if column is None:
        return np.zeros(len(table), dtype=np.int64)
    values = _numbers_within(table, column, 0, 2**31, "a whole number of 0 or more")
    if (broken := values % 1 != 0).any():
        raise table.fault(column, broken.argmax(), "a repeat must be a whole number.")
    return values.astype(np.int64)


def _partitions(table: Table, column: str | None) -> Any:
    if column is None:
        return "validation"
    codes, texts = table.distinct(column)
    for code, text in enumerate(texts):
        if text.lower() not in _PARTITIONS:
            problem = unknown("partition", text, ("validation", "test"))
            raise table.fault(column, (codes == code).argmax(), str(problem))
    return np.array([_PARTITIONS[text.lower()] for text in texts])[codes]


def _row_ids(table: Table, column: str) -> NDArray[Any]:
    """Whole numbers become integers, to match ids logged from Python; "007" stays text."""
    ids = table.texts(column)
    if all(re.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0+)?", text) for text in set(ids)):
        return np.array([int(text.partition(".")[0]) for text in ids])
    return ids


def _aligned(
    table: Table,
    block: pd.DataFrame,
    ids: NDArray[Any] | None,
    id_column: str | None,
    labels: LabelColumn,
    w: Floats | None,
    where: str,
) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each candidate's rows in one order: by row id where there is one, else as in the file."""
    first: tuple[str, NDArray[np.intp]] | None = None
    for candidate, of_candidate in block.groupby("candidate", sort=False):
        rows = of_candidate.index.to_numpy()
        if ids is not None and id_column is not None:
            if (twice := pd.Series(ids[rows]).duplicated().to_numpy()).any():
                problem = f"this id is already in {where}. Give each row once."
                raise table.fault(id_column, rows[twice.argmax()], problem)
            if first is not None and set(ids[rows]) == set(ids[first[1]]):
                rows = rows[pd.Index(ids[rows]).get_indexer(ids[first[1]])]
        first = first or (candidate, rows)
        shared = min(len(rows), len(first[1]))
        differs = np.append(np.zeros(shared, dtype=bool), len(rows) != len(first[1]))
        for values in (labels.mask, ids, w):
            if values is not None:
                differs[:shared] |= values[rows[:shared]] != values[first[1][:shared]]
        if differs.any():
            row = table.rows()[rows[min(differs.argmax(), len(rows) - 1)]]
            raise InputError(
                f"{table.name}, row {row}: in {where}, {candidate!r} ({len(rows)} rows) and "
                f"{first[0]!r} ({len(first[1])} rows) differ in their labels, ids or weights. Give "
                "all candidates the same rows, in the same order or with a row_id column."
            )
        yield candidate, rows


def _check_complete(table: Table, cells: list[FileCell], keys: pd.DataFrame) -> None:
    families = keys.groupby("setting")["family"].nunique()
    if families.max() > 1:
        raise InputError(
            f"{table.name}: setting {families.idxmax()!r} has several families. Give it one."
        )
    validated = {(c.setting, c.candidate, c.repeat) for c in cells if c.partition == "validation"}
    for cell in cells:
        if (cell.setting, cell.candidate, cell.repeat) not in validated:
            raise InputError(
                f"{table.name}: {cell.candidate!r} has test rows on repeat {cell.repeat} but no "
                "validation rows, which set its threshold. Put both partitions in the file."
            )


def score_file(
    source: str,
    label: str,
    probabilities: Sequence[str],
    weight: str | None,
    pos_label: str | None,
    thresholds: Thresholds,
    dialect: Dialect,
) -> tuple[LabelColumn, dict[str, dict[str, float]]]:
    """The labels as they were read, and every score of each probability column."""
    table = open_table(source, [label, *probabilities], dialect, name_matcher(label))
    labels = read_label_column(table, table.column(label), pos_label, rarer=False)
    weights = None if weight is None else weight_column(table, table.column(weight))
    if weight is None and (unused := table.find("weight")):
        warn(f"The column {unused!r} is not used. To weight the rows, add --weight.", "reading")
    found = {}
    for name in probabilities:
        p = probability_column(table, table.column(name))
        scores = score(labels.mask, p, sample_weight=weights, thresholds=thresholds)
        found[name] = dict(scores) | scores.diagnostics
    return labels, found
