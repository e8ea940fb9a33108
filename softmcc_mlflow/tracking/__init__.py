"""The stored format: the one place that writes and reads candidate runs."""

from .._errors import redact
from . import _format as fmt
from ._artifacts import ArtifactError, download, fetched, load_predictions, repository
from ._candidate import CandidateRun
from ._failures import StoreError, explain, failures
from ._format import SplitNote
from ._grid import Grid, grids, logged_thresholds
from ._identity import Identity, check_name
from ._import import import_cells
from ._links import is_served, run_route, ui_link, view_links
from ._log import log_predictions
from ._native import ESTIMATOR, DataNote, as_params, datasets_of, log_inputs, run_name
from ._predictions import Predictions
from ._read import (
    ROUTINE,
    Query,
    Snapshot,
    as_candidate,
    bad_filter,
    candidates_among,
    describe_left_out,
    find_runs,
    snapshot,
)
from ._recipes import unlike_repeats
from ._runs import (
    all_runs,
    current_test,
    end_run,
    folder_for,
    is_complete,
    log_batch,
    new_run,
    role_tags,
    start_run,
)
from ._store import (
    connect,
    environment,
    experiment_id,
    is_reachable,
    logs_asynchronously,
    registry_name,
    settle_async_logging,
    store_name,
    unless_absent,
)
from ._values import own_values
from ._write import Evaluation, prepare, write, write_to_new_run

__all__ = [
    "ESTIMATOR",
    "ROUTINE",
    "ArtifactError",
    "CandidateRun",
    "DataNote",
    "Evaluation",
    "Grid",
    "Identity",
    "Predictions",
    "Query",
    "Snapshot",
    "SplitNote",
    "StoreError",
    "all_runs",
    "as_candidate",
    "as_params",
    "bad_filter",
    "candidates_among",
    "check_name",
    "connect",
    "current_test",
    "datasets_of",
    "describe_left_out",
    "download",
    "end_run",
    "environment",
    "experiment_id",
    "explain",
    "failures",
    "fetched",
    "find_runs",
    "fmt",
    "folder_for",
    "grids",
    "import_cells",
    "is_complete",
    "is_reachable",
    "is_served",
    "load_predictions",
    "log_batch",
    "log_inputs",
    "log_predictions",
    "logged_thresholds",
    "logs_asynchronously",
    "new_run",
    "own_values",
    "prepare",
    "redact",
    "registry_name",
    "repository",
    "role_tags",
    "run_name",
    "run_route",
    "settle_async_logging",
    "snapshot",
    "start_run",
    "store_name",
    "ui_link",
    "unless_absent",
    "unlike_repeats",
    "view_links",
    "write",
    "write_to_new_run",
]
