"""The ranking in the tracking UI: a summary run for each candidate, a view for each selector."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from .. import tracking
from ..metrics import SELECTOR_NAMES, Floats, best_first, direction, means
from ..tracking import fmt

if TYPE_CHECKING:
    from mlflow import MlflowClient

# A hash of the setting, so that no user's text ever stands in a search filter or a URL.
_BOARD = "softmcc.board"
# Without it, the UIs of MLflow 3.4 to 3.8 infer the experiment's kind and drop the link's view.
_KIND = "mlflow.experimentKind"
# Older UIs take a saved view as their whole state, and crash on one that lacks these.
_UNCHOSEN: dict[str, object] = {
    "startTime": "ALL",
    "lifecycleFilter": "Active",
    "modelVersionFilter": "All Runs",
    "datasetsFilter": [],
    "runsExpanded": {},
    "runsPinned": [],
    "runsHidden": [],
    "runsVisibilityMap": {},
    "runsHiddenMode": "FIRST_10_RUNS",
    "groupBy": None,
    "groupsExpanded": {},
}


def write_summaries(
    client: MlflowClient,
    experiment_id: str,
    grid: tracking.Grid,
    values: Mapping[str, Floats],
    viewed: Sequence[str],
) -> dict[str, str]:
    """Bring the setting's summary runs and views up to date; return a link for each view."""
    board = fmt.short_hash(grid.setting)[:12]
    only_this_board = f"tags.`{_BOARD}` = '{board}'"
    held = list(tracking.all_runs(client, experiment_id, only_this_board))
    by_name = {run.info.run_name: run for run in held}
    metrics = [{"repeats": float(len(grid.repeats))} for _ in grid.candidates]
    for key in values:
        mean = means(values[key])
        for place, index in enumerate(best_first(values[key], key), start=1):
            metrics[index] |= {key: mean[index], f"rank_{key}": place}

    # The UI breaks ties by newest start time, so later candidates are made to start earlier.
    start = min((run.info.start_time for run in held), default=int(time.time() * 1000))
    tags = tracking.role_tags("summary") | {_BOARD: board, "softmcc.summary_of": grid.setting}
    kept = set()
    for name, own in zip(grid.candidates, metrics, strict=True):
        run = by_name.get(name)
        if run is None or run.info.status != "FINISHED":
            start -= 1
            with tracking.new_run(client, experiment_id, name, tags, start) as run:
                tracking.log_batch(client, run.info.run_id, own)
        elif any(run.data.metrics.get(key) != value for key, value in own.items()):
            tracking.log_batch(client, run.info.run_id, own)
        kept.add(run.info.run_id)
    for run in held:
        if run.info.run_id not in kept:
            client.delete_run(run.info.run_id)

    if _KIND not in client.get_experiment(experiment_id).tags:
        client.set_experiment_tag(experiment_id, _KIND, "custom_model_development")
    views = {key: f"softmcc-{board}-{key}" for key in viewed}
    for key, view in views.items():
        state = _view_state(key, only_this_board)
        client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{view}", state)
    return tracking.view_links(experiment_id, views)


def _view_state(selector: str, search_filter: str) -> str:
    shown = [f"rank_{selector}", selector, *(k for k in SELECTOR_NAMES if k != selector), "repeats"]
    columns = [f"metrics.`{key}`" for key in shown]
    return json.dumps(
        _UNCHOSEN
        | {
            "searchFilter": search_filter,
            "orderByKey": f"metrics.`{selector}`",
            "orderByAsc": direction(selector) < 0,
            "selectedColumns": columns,
            "columnOrder": columns,  # else they are alphabetical, and the selector is out of sight
        }
    )
