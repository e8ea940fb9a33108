"""The stored format: the one place that writes and reads candidate runs."""

from . import _format as fmt
from ._artifacts import (
    ArtifactError,
    PredictionFiles,
    download,
    load_predictions,
    repository,
    upload_text,
)
from ._audit import audit_of, audit_tags, findings_tag, update_tags
from ._candidate import CandidateRun
from ._format import SplitNote
from ._grid import Grid, logged_thresholds
from ._identity import Identity, check_name
from ._import import import_cells
from ._inference import InferenceSpec, ScoreCalibration
from ._links import is_served, run_route, ui_link, view_links
from ._log import log_predictions
from ._namesakes import params_that_differ
from ._native import ESTIMATOR, DataNote, as_params, datasets_of, log_inputs, run_name, user_name
from ._pooling import concatenated, first_appearances, in_time_blocks, pooled, row_numbers
from ._predictions import Predictions
from ._query import LeftOut, Query, bad_filter
from ._run_set import RunSet, open_runs
from ._runs import (
    all_runs,
    current_test,
    end_run,
    is_complete,
    log_batch,
    new_run,
    role_tags,
    start_run,
)
from ._store import (
    StoreError,
    all_pages,
    connect,
    environment,
    experiment_id,
    explain,
    failures,
    flush_async_logging,
    is_reachable,
    logs_asynchronously,
    registry_name,
    store_name,
    unless_absent,
)
from ._values import evaluation_metrics, metric_keys
from ._write import AlreadyEvaluated, Evaluation, prepare, write

__all__ = [
    "ESTIMATOR",
    "AlreadyEvaluated",
    "ArtifactError",
    "CandidateRun",
    "DataNote",
    "Evaluation",
    "Grid",
    "Identity",
    "InferenceSpec",
    "LeftOut",
    "PredictionFiles",
    "Predictions",
    "Query",
    "RunSet",
    "ScoreCalibration",
    "SplitNote",
    "StoreError",
    "all_pages",
    "all_runs",
    "as_params",
    "audit_of",
    "audit_tags",
    "bad_filter",
    "check_name",
    "concatenated",
    "connect",
    "current_test",
    "datasets_of",
    "download",
    "end_run",
    "environment",
    "evaluation_metrics",
    "experiment_id",
    "explain",
    "failures",
    "findings_tag",
    "first_appearances",
    "flush_async_logging",
    "fmt",
    "import_cells",
    "in_time_blocks",
    "is_complete",
    "is_reachable",
    "is_served",
    "load_predictions",
    "log_batch",
    "log_inputs",
    "log_predictions",
    "logged_thresholds",
    "logs_asynchronously",
    "metric_keys",
    "new_run",
    "open_runs",
    "params_that_differ",
    "pooled",
    "prepare",
    "registry_name",
    "repository",
    "role_tags",
    "row_numbers",
    "run_name",
    "run_route",
    "start_run",
    "store_name",
    "ui_link",
    "unless_absent",
    "update_tags",
    "upload_text",
    "user_name",
    "view_links",
    "write",
]
