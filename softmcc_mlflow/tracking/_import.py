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
from ._query import Query
from ._run_set import open_runs
from ._runs import current_test
from ._write import Evaluation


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
    with open_runs(experiment, "import the predictions", create=True) as runs:
        found = runs.select(Query(as_logged=True)).runs
        existing = {(old.setting, old.candidate, old.repeat): old for old in found}
        for key, evaluations in by_run.items():
            if key in existing and all(_holds(existing[key], new) for new in evaluations):
                counts["unchanged"] += 1
                continue
            tags = evaluations[0].identity.tags()
            with runs.new_run(run_name(*key[1:]), tags) as run:
                runs.log(run, evaluations)
            counts["replaced" if key in existing else "added"] += 1
    return dict(counts)


def _holds(old: CandidateRun, evaluation: Evaluation) -> bool:
    receipt = old.receipt if evaluation.partition == "validation" else current_test(old.run)
    statement = fmt.Statement.from_tags(old.tags, evaluation.partition)
    return (
        receipt is not None
        and receipt.stored
        and receipt.digest == evaluation.predictions.digest
        and (statement and statement.groups) == evaluation.predictions.groups_hash
        and old.tags.get(fmt.segments_tag(evaluation.partition), "")
        == evaluation.predictions.segments_hash
        and old.thresholds == evaluation.thresholds
        and evaluation.identity.family in (None, old.tags.get(fmt.FAMILY))
    )
