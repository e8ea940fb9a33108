"""The interface through which a call reads and extends one experiment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from .._errors import InputError, listing, warn
from . import _format as fmt
from ._artifacts import PredictionFiles
from ._candidate import CandidateRun
from ._grid import Grid, grids, logged_thresholds
from ._native import DataNote, log_inputs
from ._query import Query, Selection, as_candidate, bad_filter, select
from ._runs import all_runs, new_run, role_tags
from ._store import connect, experiment_id, unless_absent
from ._write import Evaluation, write_to_new_run

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


class RunSet:
    """An experiment's runs, searched for once, and their predictions, fetched once.

    Runs and predictions that are logged through it are known to it without being read back. It
    does not see what others log meanwhile, so it lasts for one call.
    """

    def __init__(
        self, client: MlflowClient, files: PredictionFiles, experiment: str | int, *, create: bool
    ) -> None:
        self.client, self.files, self._as_given = client, files, experiment
        self.experiment_id = experiment_id(client, experiment, create=create)

    @cached_property
    def name(self) -> str:
        return str(self.client.get_experiment(self.experiment_id).name)

    @cached_property
    def runs(self) -> list[Run]:
        """All of them, deleted ones too, oldest first."""
        return list(all_runs(self.client, self.experiment_id, deleted_too=True))

    def select(self, query: Query) -> Selection:
        from mlflow.exceptions import MlflowException

        if not (wanted := query.filter_string):
            return select(self.runs, self.files, query)
        try:
            matching = list(all_runs(self.client, self.experiment_id, wanted, deleted_too=True))
        except MlflowException as error:
            if error.error_code == "INVALID_PARAMETER_VALUE":
                raise bad_filter(wanted, error.message) from None
            raise
        return select(matching, self.files, query)

    def grids(self, query: Query) -> list[Grid]:
        """One for each setting, with a warning of any run that is left out unexpectedly."""
        selection = self.select(query)
        for warning in selection.warnings:
            warn(warning, "runs")
        found = grids(selection, self._as_given)
        if caution := selection.left_out.caution:
            warn(caution, "runs")
        return found

    def grid(self, query: Query) -> Grid:
        """For work that ranks one setting on its logged scores."""
        grid, *others = found = self.grids(query)
        if others:
            shown = listing(f"{g.setting!r} (run {g.block(g.repeats[0])[0].run_id})" for g in found)
            raise InputError(
                f"Experiment {self._as_given!r} holds {len(found)} settings, whose scores cannot "
                f"be pooled: {shown}. Choose one with the setting option."
            )
        logged_thresholds(found)
        if grid.missing:
            warn(
                f"{grid.describe_missing()} Only the {len(grid.repeats)} shared repeat(s) count.",
                "runs",
            )
        return grid

    def candidate(self, run: Run) -> CandidateRun:
        return as_candidate(run, self.files, Query())

    def get(self, run_id: str) -> Run | None:
        """A run of any experiment; None if it was removed."""
        known = (run for run in vars(self).get("runs", ()) if run.info.run_id == run_id)
        return next(known, None) or unless_absent(self.client.get_run, run_id)

    def new_run(self, name: str | None, tags: Mapping[str, str]) -> AbstractContextManager[Run]:
        return new_run(self.client, self.experiment_id, name, tags)

    def log(
        self,
        run: Run,
        evaluations: Sequence[Evaluation],
        metrics: Mapping[str, float] | None = None,
        params: Mapping[str, object] | None = None,
        data: DataNote | None = None,
    ) -> None:
        """Fill a run from ``new_run`` with a validation and then any test, in one batch."""
        self.add(write_to_new_run(self.client, self.files, run, evaluations, metrics, params, data))

    def add(self, run: Run) -> None:
        """Take note of a run that was made since the search, if there has been one."""
        vars(self).get("runs", []).append(run)

    def folder(self, name: str, data: DataNote) -> str:
        """The id of the parent run for one job's runs on one table, which is made if need be."""
        key = fmt.short_hash(name, data.digest)
        for run in self.runs:
            if run.data.tags.get(fmt.FOLDER_OF) == key and run.info.lifecycle_stage == "active":
                return str(run.info.run_id)
        with self.new_run(name[-250:], role_tags("folder") | {fmt.FOLDER_OF: key}) as run:
            log_inputs(self.client, run.info.run_id, [data.as_input()])
        self.add(run)
        return str(run.info.run_id)


@contextmanager
def open_runs(experiment: str | int, doing: str, *, create: bool = False) -> Iterator[RunSet]:
    """The runs of an experiment given by name or id. ``doing`` completes "Could not ..."."""
    with connect(doing) as client, PredictionFiles() as files:
        yield RunSet(client, files, experiment, create=create)
