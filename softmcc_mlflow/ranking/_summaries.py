"""The ranking in the tracking UI: a summary run for each candidate, a view for each selector."""

from __future__ import annotations

import json
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from .. import tracking
from .._errors import markdown_text
from ..metrics import SELECTOR_NAMES, Floats, best_first, direction, means
from ..tracking import fmt
from ._contenders import Choice
from ._params import distinguishing

if TYPE_CHECKING:
    from mlflow.entities import Run

# A hash of the setting, so that no user's text ever stands in a search filter or a URL.
_BOARD = "softmcc.board"
# Without it, the UIs of MLflow 3.4 to 3.8 infer the experiment's kind and drop the link's view.
_KIND = "mlflow.experimentKind"
_NOTE = "mlflow.note.content"
_WHY_FIRST = "softmcc.why_first"
# The rank, but 0 for the first choice. A link cannot pin a row, so its view sorts by this.
_ORDER = "order_{}"
_PARAMS_SHOWN = 3
# Older UIs take a saved view as their whole state, and crash on one that lacks these.
_VIEW_DEFAULTS: dict[str, object] = {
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
    runs: tracking.RunSet,
    grid: tracking.Grid,
    values: Mapping[str, Floats],
    params: Sequence[Mapping[str, str]],
    viewed: Sequence[str],
    selector: str,
    choice: Choice,
) -> dict[str, str | None]:
    """Bring the setting's summary runs and views up to date; return a link for each view."""
    client, experiment_id = runs.client, runs.experiment_id
    board = fmt.short_hash(grid.setting)[:12]
    only_this_board = f"tags.`{_BOARD}` = '{board}'"
    existing = list(tracking.all_runs(client, experiment_id, only_this_board))
    by_name = {run.info.run_name: run for run in existing}
    metrics = [{"repeats": float(len(grid.repeats))} for _ in grid.candidates]
    for key in values:
        mean = means(values[key])
        for place, index in enumerate(best_first(values[key], key), start=1):
            metrics[index] |= {key: mean[index], f"rank_{key}": place}
    if choice.why:
        for name, scores in zip(grid.candidates, metrics, strict=True):
            scores[_ORDER.format(selector)] = (name != choice.name) * scores[f"rank_{selector}"]

    reusable = {
        name: by_name[name]
        for name, given in zip(grid.candidates, params, strict=True)
        if name in by_name and _can_be_reused(by_name[name], given, grid.shared_runs(name)[0].run)
    }
    # The UI breaks ties by newest start time, so later candidates are made to start earlier.
    start = min((run.info.start_time for run in reusable.values()), default=int(time.time() * 1000))
    tags = tracking.role_tags("summary") | {_BOARD: board, "softmcc.summary_of": grid.setting}
    kept = {}
    for name, scores, given in zip(grid.candidates, metrics, params, strict=True):
        run, cells = reusable.get(name), grid.shared_runs(name)
        why = (choice.why or "") if name == choice.name else ""
        note = {_NOTE: f"{markdown_text(why)} {_links_to(cells)}".strip()[: fmt.LONGEST_TAG]}
        if why or (run is not None and _WHY_FIRST in run.data.tags):
            note[_WHY_FIRST] = why
        if run is None:
            start -= 1
            with tracking.new_run(client, experiment_id, name, tags | note, start) as run:
                tracking.log_inputs(client, run.info.run_id, tracking.datasets_of(cells[0].run))
                tracking.log_batch(client, run.info.run_id, scores, params=given)
        elif (
            not scores.items() <= run.data.metrics.items()
            or run.data.tags.get(_NOTE) != note[_NOTE]
        ):
            tracking.log_batch(client, run.info.run_id, scores, note)
        kept[name] = run.info.run_id
    for run in existing:
        if run.info.run_id not in kept.values():
            client.delete_run(run.info.run_id)

    if _KIND not in client.get_experiment(experiment_id).tags:
        client.set_experiment_tag(experiment_id, _KIND, "custom_model_development")
    varied = Counter(key for differing in distinguishing(params) for key in differing)
    shown = [key for key, _ in varied.most_common(_PARAMS_SHOWN)]
    views = {key: f"softmcc-{board}-{key}" for key in viewed}
    for key, view in views.items():
        state = _view_state(key, only_this_board, shown, bool(choice.why) and key == selector)
        client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{view}", state)
    return tracking.view_links(experiment_id, views)


def _can_be_reused(summary: Run, params: Mapping[str, str], first: Run) -> bool:
    """A run's params and data sets can be added to, but never changed."""

    def digests(run: Run) -> set[str]:
        return {used.dataset.digest for used in tracking.datasets_of(run)}

    is_alike = summary.data.params == tracking.as_params(params) and digests(summary) == digests(
        first
    )
    return bool(summary.info.status == "FINISHED" and is_alike)


def _links_to(cells: Sequence[tracking.CandidateRun]) -> str:
    links = [
        f"[repeat {cell.repeat}]({tracking.run_route(cell.run.info.experiment_id, cell.run_id)})"
        for cell in cells
    ]
    while len(", ".join(links)) > fmt.LONGEST_TAG - 100:
        links.pop()
    more = f" and {len(cells) - len(links)} more" if len(links) < len(cells) else ""
    return f"The means of this candidate's runs: {', '.join(links)}{more}."


def _view_state(selector: str, search_filter: str, params: Sequence[str], explains: bool) -> str:
    """A first choice without the top score stands above the ranking, and a column says why."""
    others = [key for key in SELECTOR_NAMES if key != selector]
    columns = [f"metrics.`{key}`" for key in (f"rank_{selector}", selector, *others, "repeats")]
    columns[2:2] = [f"tags.`{_WHY_FIRST}`"] * explains + [f"params.`{key}`" for key in params]
    return json.dumps(
        _VIEW_DEFAULTS
        | {
            "searchFilter": search_filter,
            "orderByKey": f"metrics.`{_ORDER.format(selector) if explains else selector}`",
            "orderByAsc": explains or direction(selector) < 0,
            "selectedColumns": columns,
            "columnOrder": columns,  # else they are alphabetical, and the selector is out of sight
            "columnWidths": {f"tags.`{_WHY_FIRST}`": 820},
        }
    )
