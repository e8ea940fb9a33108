"""Checks of the training data. A new check is one file here and one line in ``CHECKS``."""

from __future__ import annotations

from ._base import DataCheck, Finding, TrainingData
from ._id_column import IdColumn
from ._random_split import RandomSplitOfDates
from ._target_copy import TargetCopy

__all__ = ["CHECKS", "DataCheck", "Finding", "TrainingData", "run_checks"]

# Where two checks give a column the same kind of warning, the earlier one is reported.
CHECKS: list[DataCheck] = [
    RandomSplitOfDates(),
    TargetCopy(),
    IdColumn(),
]


def run_checks(data: TrainingData) -> list[Finding]:
    """Findings about the whole table come first, then those about columns, in the table's order."""
    findings: dict[object, Finding] = {}
    for check in CHECKS:
        for finding in check.run(data):
            key = finding if finding.column is None else (finding.column, finding.kind)
            findings.setdefault(key, finding)
    position = {name: index for index, name in enumerate(data.features.columns)}
    return sorted(findings.values(), key=lambda finding: position.get(finding.column, -1))
