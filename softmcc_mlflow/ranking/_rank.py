"""Ranking an experiment's runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from .. import tracking
from .._errors import InputError
from ..metrics import RECALIBRATED, SELECTORS, selector_key
from ._contenders import first_choice, logged, recalibrated_values, warn_if_overconfident
from ._leaderboard import leaderboard, picks
from ._params import candidate_params, in_brief, what_the_leaders_share
from ._summaries import write_summaries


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
        ``attrs`` holds ``first_choice`` (the candidate that a promotion would test), ``why_first``
        (a sentence if that is not the top row, else None), ``selector``, ``setting``,
        ``recalibrated``, ``picks`` (by selector), ``left_out`` (counts by reason),
        ``shared_params`` (a sentence on what the leaders have in common, or None) and, after
        ``write``, ``links`` (by selector).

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
    query = tracking.Query.of(locals())
    with tracking.open_runs(experiment, "rank the runs") as runs:
        return rank_runs(runs, query, key, write=write, recalibrate=recalibrate)


def rank_runs(
    runs: tracking.RunSet,
    query: tracking.Query,
    key: str,
    *,
    write: bool,
    recalibrate: bool = False,
    chosen: str | None = None,
) -> pd.DataFrame:
    """:func:`rank` on runs that are open. ``chosen`` is the candidate that a promotion chose."""
    grid = runs.grid(query)
    values = {name: grid.values(name) for name in SELECTORS}
    if recalibrate:
        values[RECALIBRATED] = recalibrated_values(grid)
    board = leaderboard(grid.candidates, values, RECALIBRATED if recalibrate else key)
    if key == "softmcc" and not recalibrate:
        warn_if_overconfident(grid, board["candidate"][0])
    params = {name: candidate_params(grid.shared_runs(name)) for name in grid.candidates}
    ranked = [params[name] for name in board["candidate"]]
    board["run_id"] = [grid.cells[name, grid.repeats[0]].run_id for name in board["candidate"]]
    board["params"] = in_brief(ranked)
    routes = (tracking.run_route(runs.experiment_id, run_id) for run_id in board["run_id"])
    board["link"] = list(map(tracking.ui_link, routes))
    contenders = [logged(name, grid.shared_runs(name), complete=False) for name in grid.candidates]
    choice = first_choice(contenders, key, chosen)
    if recalibrate and choice.name == board["candidate"][0]:
        choice = choice._replace(why=None)
    board.attrs = {
        "first_choice": choice.name,
        "why_first": choice.why,
        "shared_params": what_the_leaders_share(ranked, board["score"].tolist()),
        "selector": key,
        "setting": grid.setting,
        "picks": picks(grid.candidates, values),
        "left_out": dict(grid.left_out),
        "recalibrated": bool(recalibrate),
    }
    if write:
        viewed = list(values)
        # A summary run cannot lose a metric, so this one is written whenever it is known.
        if not recalibrate and not np.isnan(known := grid.values(RECALIBRATED)).any():
            values[RECALIBRATED] = known
        board.attrs["links"] = write_summaries(
            runs, grid, values, list(params.values()), viewed, key, choice
        )
    return board
