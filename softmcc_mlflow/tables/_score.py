"""Every score of a file's probability columns."""

from __future__ import annotations

from collections.abc import Sequence

from .._errors import warn
from ..metrics import Thresholds, score
from ._labels import LabelColumn, read_label_column
from ._predictions import probability_column, weight_column
from ._reader import open_table
from ._table import Dialect, among


def score_file(
    source: str,
    label: str,
    probabilities: Sequence[str],
    weight: str | None,
    pos_label: str | None,
    thresholds: Thresholds,
    dialect: Dialect,
) -> tuple[LabelColumn, dict[str, dict[str, float]]]:
    """The labels as they were read, and the metrics by column."""
    table = open_table(source, [label, *probabilities], dialect, among(label))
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
