"""The stored format: the one place that writes and reads candidate runs."""

from . import _format as fmt
from ._artifacts import ArtifactError, download, load_predictions, repository
from ._candidate import CandidateRun
from ._format import SplitNote
from ._grid import Grid, grids, logged_thresholds
from ._identity import Identity, check_name
from ._import import import_cells
from ._links import is_served, run_route, ui_link, view_links
from ._log import log_predictions
from ._predictions import Predictions
from ._read import ROUTINE, Query, as_candidate, describe_left_out, find_runs
from ._recipes import unlike_repeats
from ._runs import all_runs, current_test, end_run, is_complete, log_batch, new_run, role_tags
from ._store import (
    StoreError,
    connect,
    environment,
    experiment_id,
    explain,
    failures,
    is_reachable,
    redact,
    registry_name,
    store_name,
    unless_absent,
)
from ._values import own_values
from ._write import Evaluation, prepare, write, write_to_new_run

__all__ = [
    "ROUTINE",
    "ArtifactError",
    "CandidateRun",
    "Evaluation",
    "Grid",
    "Identity",
    "Predictions",
    "Query",
    "SplitNote",
    "StoreError",
    "all_runs",
    "as_candidate",
    "check_name",
    "connect",
    "current_test",
    "describe_left_out",
    "download",
    "end_run",
    "environment",
    "experiment_id",
    "explain",
    "failures",
    "find_runs",
    "fmt",
    "grids",
    "import_cells",
    "is_complete",
    "is_reachable",
    "is_served",
    "load_predictions",
    "log_batch",
    "log_predictions",
    "logged_thresholds",
    "new_run",
    "own_values",
    "prepare",
    "redact",
    "registry_name",
    "repository",
    "role_tags",
    "run_route",
    "store_name",
    "ui_link",
    "unless_absent",
    "unlike_repeats",
    "view_links",
    "write",
    "write_to_new_run",
]
