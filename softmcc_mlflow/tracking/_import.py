"""Predictions from a file, logged as ordinary candidate runs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from ..metrics import Thresholds
from ..tables import FileCell, LabelColumn
from . import _format as fmt
from ._candidate import CandidateRun
from ._identity import Identity
from ._native import run_name
from ._predictions import Predictions
from ._read import Query, find_runs
from ._runs import current_test, new_run
from ._store import connect, experiment_id
from ._write import Evaluation, write_to_new_run


def import_cells(
    experiment: str | int, cells: Sequence[FileCell], labels: LabelColumn, thresholds: Thresholds
) -> dict[str, int]:
    """Count the runs that were ``added``, that ``replaced`` an older one, or were ``unchanged``."""
    by_run: dict[tuple[str, str, int], list[Evaluation]] = defaultdict(list)
    for cell in sorted(cells, key=lambda cell: cell.partition == "test"):
        rows = Predictions(cell.sample, cell.row_id, labels.positive, labels.negative)
        identity = Identity(cell.candidate, cell.repeat, cell.setting, cell.family)
        evaluation = Evaluation(rows, identity, fmt.partition_name(cell.partition), thresholds)
        by_run[cell.setting, cell.candidate, cell.repeat].append(evaluation)

    counts = Counter(added=0, replaced=0, unchanged=0)
    with connect("import the predictions") as client:
        home = experiment_id(client, experiment, create=True)
        found = find_runs(client, home, Query(as_logged=True)).runs
        held = {(old.setting, old.candidate, old.repeat): old for old in found}
        for key, evaluations in by_run.items():
            if key in held and all(_holds(held[key], own) for own in evaluations):
                counts["unchanged"] += 1
                continue
            tags = evaluations[0].identity.tags()
            with new_run(client, home, run_name(*key[1:]), tags) as run:
                write_to_new_run(client, run, evaluations)
            counts["replaced" if key in held else "added"] += 1
    return dict(counts)


def _holds(old: CandidateRun, evaluation: Evaluation) -> bool:
    receipt = old.receipt if evaluation.partition == "validation" else current_test(old.run)
    statement = fmt.Statement.from_tags(old.run.data.tags, evaluation.partition)
    return (
        receipt is not None
        and receipt.stored
        and receipt.digest == evaluation.predictions.digest
        and (statement and statement.groups) == evaluation.predictions.groups_hash
        and old.thresholds == evaluation.thresholds
        and evaluation.identity.family in (None, old.run.data.tags.get(fmt.FAMILY))
    )
