"""Checks of the training data. A new check is one file here and one line in ``CHECKS``."""

from __future__ import annotations

from ._audit import Audit, is_near_perfect, near_perfect_findings
from ._base import DataCheck, Finding, TrainingData, accepting, announce
from ._id_column import IdColumn
from ._importance import Importance, permutation_importance
from ._random_split import RandomSplitOfDates
from ._repeated_entity import RepeatedEntity
from ._shared_rows import seen_rows_finding, shared_with_training
from ._target_copy import TargetCopy

__all__ = [
    "CHECKS",
    "Audit",
    "DataCheck",
    "Finding",
    "Importance",
    "TrainingData",
    "accepting",
    "announce",
    "is_near_perfect",
    "near_perfect_findings",
    "permutation_importance",
    "run_checks",
    "seen_rows_finding",
    "shared_with_training",
]

# Where two checks give a column the same kind of warning, the earlier one is reported.
CHECKS: list[DataCheck] = [
    RandomSplitOfDates(),
    RepeatedEntity(),
    TargetCopy(),
    IdColumn(),
]


def run_checks(data: TrainingData) -> list[Finding]:
    """The findings in the order of the checks, and of the table's columns within each."""
    findings: dict[object, Finding] = {}
    for check in CHECKS:
        for finding in check.run(data):
            findings.setdefault((finding.columns or finding.message, finding.kind), finding)
    return list(findings.values())
