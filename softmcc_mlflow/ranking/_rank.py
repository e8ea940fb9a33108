"""Ranking an experiment's runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import tracking
from .._errors import InputError, listing, warn
from ..metrics import RECALIBRATED, SELECTORS, selector_key
from ._leaderboard import leaderboard, picks
from ._overconfidence import recalibrated_values, warn_if_loud
from ._params import in_brief, own_params, what_the_leaders_share
from ._summaries import write_summaries

if TYPE_CHECKING:
    from mlflow import MlflowClient


def read_grids(
    client: MlflowClient, experiment: str | int, query: tracking.Query
) -> tuple[str, list[tracking.Grid], dict[str, int]]:
    """The experiment's id, a grid for each setting, and the counts of runs left out."""
    experiment_id = tracking.experiment_id(client, experiment)
    if isinstance(experiment, tracking.Snapshot):
        found = tracking.candidates_among(experiment.runs, query)
    else:
        found = tracking.find_runs(client, experiment_id, query)
    for warning in found.warnings:
        warn(warning, "runs")
    grids = tracking.grids(found, experiment)
    if set(found.left_out) - set(tracking.ROUTINE):
        warn(tracking.describe_left_out(found.left_out), "runs")
    return experiment_id, grids, found.left_out


def read_grid(
    client: MlflowClient, experiment: str | int, query: tracking.Query
) -> tuple[str, tracking.Grid, dict[str, int]]:
    """As ``read_grids``, for work that ranks one setting on its logged scores."""
    experiment_id, grids, left_out = read_grids(client, experiment, query)
    if len(grids) > 1:
        found = listing(f"{g.setting!r} (run {g.block(g.repeats[0])[0].run_id})" for g in grids)
        raise InputError(
            f"Experiment {experiment!r} holds {len(grids)} settings, whose scores cannot be "
            f"pooled: {found}. Choose one with the setting option."
        )
    (grid,) = grids
    tracking.logged_thresholds(grids)
    if grid.missing:
        warn(
            f"{grid.describe_missing()} Only the {len(grid.repeats)} shared repeat(s) count.",
            "runs",
        )
    return experiment_id, grid, left_out


def rank(
    experiment: str | int,
    selector: str = "softmcc",
    *,
    setting: str | None = None,
    repeat: int | Iterable[int] | None = None,
    candidates: Sequence[str] | None = None,
    filter_string: str = "",
    candidate_from: str | None = None,
    repeat_from: str | None = None,
    write: bool = False,
    recalibrate: bool = False,
) -> pd.DataFrame:
    """Rank candidates by a selector's mean over the repeats that they all share.

    On one repeat this is the paper's rule. Exact ties go to the earliest declared candidate.
    Only logged validation metrics are read: no artifact, and no test figure.

    Parameters
    ----------
    experiment : str or int
        A name or an id.
    selector : str
        One of ``SELECTORS``, or the paper's spelling of it.
    setting : str, optional
        Needed when the experiment holds several.
    repeat, candidates : optional
        Rank on these repeats, or among these candidates, alone.
    filter_string : str
        An MLflow search filter.
    candidate_from, repeat_from : str, optional
        Take the identity from ``"params.NAME"`` or ``"tags.NAME"``.
    write : bool
        Keep a summary run for each candidate and a saved view for each selector in the UI.
    recalibrate : bool
        Rank by ``softmcc_recalibrated``, which overconfidence cannot raise. For a run that did not
        log it, it is worked out from the stored predictions.

    Returns
    -------
    DataFrame
        Best first: ``rank``, ``candidate``, ``score``, ``std``, ``mean_rank``, ``wins``,
        ``repeats``, each selector's mean, the ``run_id`` of the lowest shared repeat, the
        ``params`` that tell the candidate from the others, and a ``link`` to that run.
        ``attrs`` holds ``selector``, ``setting``, ``recalibrated``, ``picks`` (by selector),
        ``left_out`` (counts by reason), ``shared_params`` (a sentence on what the leaders have in
        common, or None) and, after ``write``, ``links`` (by selector).

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import mlflow
    >>> _ = mlflow.set_experiment("fraud")
    >>> _ = sm.log_predictions([0, 0, 1, 1], [0.4, 0.5, 0.5, 0.6], candidate="timid")
    >>> _ = sm.log_predictions([0, 0, 1, 1], [0.1, 0.2, 0.7, 0.9], candidate="sharp")
    >>> sm.rank("fraud", "brier")[["candidate", "score"]]
      candidate   score
    0     sharp  0.0375
    1     timid  0.2050
    """
    key = selector_key(selector)
    if recalibrate and key != "softmcc":
        raise InputError(f"recalibrate applies to softmcc, not to {key}. Leave one of them out.")
    query = tracking.Query(setting, repeat, candidates, filter_string, candidate_from, repeat_from)
    with tracking.connect("rank the runs") as client:
        experiment_id, grid, left_out = read_grid(client, experiment, query)
        values = {name: grid.values(name) for name in SELECTORS}
        if recalibrate:
            values[RECALIBRATED] = recalibrated_values(grid)
        board = leaderboard(grid.candidates, values, RECALIBRATED if recalibrate else key)
        if key == "softmcc" and not recalibrate:
            warn_if_loud(grid, board["candidate"][0])
        board["run_id"] = [grid.cells[name, grid.repeats[0]].run_id for name in board["candidate"]]
        params = [own_params(grid.shared_runs(name)) for name in board["candidate"]]
        board["params"] = in_brief(params)
        routes = (tracking.run_route(experiment_id, run_id) for run_id in board["run_id"])
        board["link"] = list(map(tracking.ui_link, routes))
        board.attrs = {
            "shared_params": what_the_leaders_share(params, board["score"].tolist()),
            "selector": key,
            "setting": grid.setting,
            "picks": picks(grid.candidates, values),
            "left_out": left_out,
            "recalibrated": bool(recalibrate),
        }
        if write:
            viewed = list(values)
            # Once in the summaries it must be kept up to date, so it is there whenever it is known.
            if not recalibrate and not np.isnan(known := grid.values(RECALIBRATED)).any():
                values[RECALIBRATED] = known
            board.attrs["links"] = write_summaries(client, experiment_id, grid, values, viewed)
    return board
