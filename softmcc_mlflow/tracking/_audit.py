"""The findings of the checks and a model's importances, in the tags of a run or a version."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from ..checks import Audit, Finding, Importance
from . import _format as fmt
from ._runs import log_batch

if TYPE_CHECKING:
    from mlflow import MlflowClient

    from ._candidate import CandidateRun

_COLUMNS_STORED = 20


def findings_tag(findings: Sequence[Finding]) -> str:
    """As JSON. Findings that do not fit are joined into one, which still names their columns."""
    findings = list(findings)
    for count in range(len(findings), -1, -1):
        shown, rest = findings[:count], findings[count:]
        if rest:
            columns = tuple(c for f in rest if not f.accepted for c in f.columns)[:_COLUMNS_STORED]
            words = f"{len(rest)} more finding(s) did not fit into the record. Run the job again."
            is_accepted, voids = all(f.accepted for f in rest), any(f.voids_score for f in rest)
            shown.append(Finding("more", "leak", words, columns, is_accepted, voids))
        if len(text := json.dumps(list(map(asdict, shown)))) <= fmt.LONGEST_TAG:
            return text
    return json.dumps([asdict(replace(shown[-1], columns=()))])


def importance_tag(importance: Importance) -> str:
    falls = list(importance.falls.items())[:_COLUMNS_STORED]
    while len(text := json.dumps(asdict(replace(importance, falls=dict(falls))))) > fmt.LONGEST_TAG:
        falls.pop()
    return text


def audit_tags(audit: Audit) -> dict[str, str]:
    tags = {fmt.FINDINGS: findings_tag(audit.findings)} if audit.findings else {}
    return tags | ({fmt.IMPORTANCE: importance_tag(audit.importance)} if audit.importance else {})


def audit_of(tags: Mapping[str, str]) -> Audit:
    """What nobody checked has an empty one."""
    listed = (json.loads(tags.get(key, "[]")) for key in (fmt.FINDINGS, fmt.MODEL_FINDINGS))
    findings = (Finding(**f | {"columns": tuple(f["columns"])}) for part in listed for f in part)
    importance = json.loads(tags.get(fmt.IMPORTANCE, "null"))
    return Audit(tuple(findings), importance and Importance(**importance))


def update_tags(client: MlflowClient, cell: CandidateRun, tags: Mapping[str, str]) -> None:
    """Write those that differ, to the store and to this call's copy of the run."""
    if changed := {key: tag for key, tag in tags.items() if cell.tags.get(key) != tag}:
        log_batch(client, cell.run_id, tags=changed)
        cell.tags.update(changed)
