"""The reigning champion's own runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .. import tracking
from . import _versions as versions

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


def runs_tag(cells: Sequence[tracking.CandidateRun]) -> list[list[Any]]:
    """What a version remembers of its runs: enough to find them, and to see if they changed."""
    return [[c.repeat, c.run_id, c.receipt.digest[:16] if c.receipt else None] for c in cells]


def own_runs(client: MlflowClient, version: ModelVersion) -> dict[int, tracking.CandidateRun]:
    """The version's evaluations by repeat, less any that are gone or were overwritten since."""
    remembered = versions.json_tag(version, versions.RUNS)
    if remembered is None:  # registered by hand: all that is known is its run
        remembered = [[None, version.run_id, None]] if version.run_id else []
    cells = {}
    for repeat, run_id, digest in remembered:
        run = tracking.unless_absent(client.get_run, run_id)
        if run is not None and tracking.is_complete(run):
            cell = tracking.as_candidate(run)
            if digest is None or digest == runs_tag([cell])[0][2]:
                cells[cell.repeat if repeat is None else repeat] = cell
    return cells


def reigning(
    grid: tracking.Grid, champion: ModelVersion, own: Mapping[int, tracking.CandidateRun]
) -> list[str]:
    """The candidates that are the champion: by its unchanged run, or by evaluating its model."""
    # A final fit is no candidate run, so its lowest repeat stands for it.
    anchor = own[0].run_id if versions.is_final(champion) and 0 in own else champion.run_id
    unchanged = any(cell.run_id == anchor for cell in own.values())
    model_id = versions.model_id_of(champion)
    found = (
        cell.candidate
        for cell in grid.cells.values()
        if (unchanged and cell.run_id == anchor)
        or (model_id and cell.receipt and cell.receipt.model == model_id)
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
    if not versions.is_final(version):
        return next((cell for cell in own.values() if cell.run_id == version.run_id), None)
    run = tracking.unless_absent(client.get_run, str(version.run_id))
    return None if run is None else tracking.as_candidate(run)
