"""The reigning champion's own runs."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import TYPE_CHECKING

from .. import tracking
from . import _versions as versions

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

_RUNS_IN_A_TAG = 70


def _entry(cell: tracking.CandidateRun) -> tuple[int, str, str | None]:
    """Enough to find a run, and to see if it has changed."""
    return cell.repeat, cell.run_id, cell.receipt.digest[:16] if cell.receipt else None


def _runs_key(page: int) -> str:
    return f"{versions.RUNS}.{page}" if page else versions.RUNS


def runs_tags(cells: Sequence[tracking.CandidateRun]) -> dict[str, str]:
    """What a version remembers of its runs, in as many tags as that takes."""
    return {
        _runs_key(page): json.dumps([_entry(cell) for cell in cells[at : at + _RUNS_IN_A_TAG]])
        for page, at in enumerate(range(0, len(cells), _RUNS_IN_A_TAG))
    }


def own_runs(client: MlflowClient, version: ModelVersion) -> dict[int, tracking.CandidateRun]:
    """The version's evaluations by repeat, less any that are gone or were overwritten since."""
    keys = takewhile(version.tags.__contains__, map(_runs_key, count()))
    remembered = [entry for key in keys for entry in versions.json_tag(version, key)]
    if not remembered:  # registered by hand: all that is known is its run
        remembered = [[None, version.run_id, None]] if version.run_id else []
    cells = {}
    for repeat, run_id, digest in remembered:
        run = tracking.unless_absent(client.get_run, run_id)
        if run is not None and tracking.is_complete(run):
            cell = tracking.as_candidate(run)
            if digest is None or digest == _entry(cell)[2]:
                cells[cell.repeat if repeat is None else repeat] = cell
    return cells


def reigning(
    grid: tracking.Grid, champion: ModelVersion, own: Mapping[int, tracking.CandidateRun]
) -> list[str]:
    """The candidates that are the champion: by its unchanged run, or by evaluating its model."""
    # A final fit is no candidate run, so its lowest repeat stands for it.
    is_final = versions.is_final(champion) and 0 in own
    anchor = own[0].run_id if is_final else versions.run_id_of(champion)
    unchanged = any(cell.run_id == anchor for cell in own.values())
    found = (
        cell.candidate
        for cell in grid.cells.values()
        if (unchanged and cell.run_id == anchor)
        or (cell.receipt and versions.holds(champion, cell.receipt.model))
    )
    return list(dict.fromkeys(found))


def on_the_same_rows(
    own: Mapping[int, tracking.CandidateRun], grid: tracking.Grid
) -> dict[int, tracking.CandidateRun]:
    """The incumbent's stored evaluations by the grid's repeats; none if any is on other rows."""
    if len(own) == len(grid.repeats) == 1:  # a nightly job may number its one split as it likes
        own = dict.fromkeys(grid.repeats, *own.values())
    shared = {repeat: own[repeat] for repeat in grid.repeats if repeat in own}
    alike = all(cell.fingerprint == grid.block(r)[0].fingerprint for r, cell in shared.items())
    return shared if alike else {}


def source_run(
    client: MlflowClient, version: ModelVersion, own: Mapping[int, tracking.CandidateRun]
) -> tracking.CandidateRun | None:
    """The run that gave the version its model and its threshold, if that is still as it was."""
    run_id = versions.run_id_of(version)
    if not versions.is_final(version):
        return next((cell for cell in own.values() if cell.run_id == run_id), None)
    run = tracking.unless_absent(client.get_run, str(run_id))
    return None if run is None else tracking.as_candidate(run)
