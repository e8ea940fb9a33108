"""From a table to a leaderboard, a stability report and a champion, in one call."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..metrics import Thresholds, selector_key
from ..ranking import rank
from ..selection import check_names, promote_champion
from ..stability import StabilityReport, analyze_stability
from ..tracking import fmt
from ._candidates import check_candidates, default_pool
from ._fitting import Wrapping
from ._problem import PAPER_SEED, Problem
from ._runner import Job, LogModels, run_cells


def compare(
    X: Any,
    y: Any,
    candidates: Mapping[str, Any] | None = None,
    *,
    experiment: str | int,
    repeats: int = 12,
    n_jobs: int = -1,
    setting: str = fmt.DEFAULT_SETTING,
    family: str | None = None,
    pos_label: Any = None,
    groups: Any = None,
    selector: str = "softmcc",
    thresholds: Thresholds = "exact",
    calibrate: bool = True,
    preprocess: bool = True,
    log_models: LogModels = "first",
    register: str | None = None,
    scheduler: Any = None,
    seed: int = PAPER_SEED,
    output: str | Path | None = None,
    progress: bool = True,
) -> StabilityReport:
    """Fit every candidate on the same repeated splits, log each as a run, and analyse them.

    Calling it again fits only the cells that are missing, or whose data or candidate changed.

    Parameters
    ----------
    X : DataFrame or array of shape (n, features)
        Numbers, categories, text, dates and missing values.
    y : array-like of shape (n,)
    candidates : mapping of name to estimator, optional
        In declaration order. By default three logistic regressions and two boosted models. One
        that is fitted or frozen is scored as it is.
    experiment : str or int
        A name, which is created if need be, or an id.
    repeats : int
    n_jobs : int
        Worker processes; -1 for every core. The results do not depend on it.
    setting, family, pos_label, thresholds
        As for :func:`log_predictions`.
    groups : array-like of shape (n,), optional
        Rows of one group, such as a customer or a patient, stay in one partition.
    selector : str
        Names the leader, and the champion.
    calibrate : bool
        Wrap each candidate in two-fold isotonic calibration, unless it is calibrated already.
    preprocess : bool
        Impute and encode the columns, unless the candidate has an encoder of its own.
    log_models : {"first", "all", "none"}
        The repeats whose models are logged. A champion takes the first.
    register : str, optional
        Put the winner through the gate, as champion of this registered model.
    scheduler : str or distributed.Client, optional
        Fit on a Dask cluster.
    seed : int
        Repeat q splits with ``seed + q``.
    output : path, optional
        A folder for a copy of the report.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    StabilityReport
        With ``ranking`` and ``failures``, and with ``decision`` if ``register`` was given.
    """
    selector = selector_key(selector)
    wrapping = Wrapping(bool(calibrate), bool(preprocess))
    job = Job(setting, family, wrapping, thresholds, log_models, n_jobs, scheduler, progress)
    pool = default_pool() if candidates is None else check_candidates(candidates)
    if register is not None:
        check_names(register, "champion")
        if log_models == "none":
            raise InputError("register needs a model. Leave log_models at 'first'.")
    problem = Problem.build(
        X,
        y,
        repeats=repeats,
        pos_label=pos_label,
        groups=groups,
        seed=seed,
        preprocess=wrapping.preprocess,
    )
    pool = {name: problem.admit(f"Candidate {name!r}", own) for name, own in pool.items()}
    failures = run_cells(experiment, problem, pool, job)
    chosen: dict[str, Any] = {
        "selector": selector,
        "setting": setting,
        "candidates": [name for name in pool if name not in failures],
        "repeat": range(repeats),
    }
    report = analyze_stability(experiment, output=output, **chosen)
    ranking = rank(experiment, write=True, **chosen)
    decision = None if register is None else promote_champion(experiment, register, **chosen)
    return replace(report, ranking=ranking, failures=failures, decision=decision)
