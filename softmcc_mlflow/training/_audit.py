"""The checks that need a fitted model: what it rests on, and whether it is too good to be true."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import checks, models, tracking
from .._errors import first_line, warn
from ..tracking import fmt
from ._isolation import no_autologging, recorded_warnings
from ._problem import Problem


def audit_candidate(
    runs: tracking.RunSet,
    problem: Problem,
    cells: list[tracking.CandidateRun],
    accept: Iterable[object],
    *,
    is_shown: bool = True,
) -> None:
    """Record both on the first of a candidate's repeats, and warn of what is new.

    Importances that no report or version will show are measured only to settle a suspicion.
    """
    first, tags = cells[0], dict[str, str]()
    mcc = float(np.mean([cell.metrics["mcc_best"] for cell in cells]))
    stored = tracking.audit_of(first.tags)
    importance, is_suspect = stored.importance, checks.is_near_perfect(mcc) or stored.suspects()
    if importance is None and (is_shown or is_suspect):
        importance = _importance(runs, problem, first)
        tags |= tracking.audit_tags(checks.Audit((), importance))
    found = checks.near_perfect_findings(first.candidate, mcc, importance, problem.findings)
    findings = checks.accepting(found, accept)
    if findings or fmt.MODEL_FINDINGS in first.tags:
        tags[fmt.MODEL_FINDINGS] = tracking.findings_tag(findings)
    tracking.update_tags(runs.client, first, tags)
    checks.announce(findings)


def _importance(
    runs: tracking.RunSet, problem: Problem, cell: tracking.CandidateRun
) -> checks.Importance | None:
    """Of the repeat's logged model, on its validation rows. A final fit has no unseen rows."""
    logged = models.models_of(runs.client, cell)
    if len(logged) != 1 or cell.repeat >= len(problem.splits):
        return None
    rows = problem.splits[cell.repeat].validation
    blank = problem.predictions(rows, np.zeros(len(rows)))
    if blank.fingerprint != cell.fingerprint:  # a study's trial on an earlier table
        return None
    try:
        with recorded_warnings(), no_autologging:  # any were already given while it was fitted
            model = models.raw_model(models.load(models.uri_of(runs.client, logged[0])))
            table = checks.TrainingData(problem.features, model.description, problem.labels.mask)
            return checks.permutation_importance(
                lambda frame: model.predict_proba(frame)[:, 1], table, rows, blank.sample
            )
    except Exception as error:  # the candidate's own code can raise anything
        words = f"The importances of {cell.candidate!r} could not be measured: {first_line(error)}"
        warn(words, "candidate")
        return None
