"""From a table to a leaderboard, a stability report and a champion, in one call."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import tracking
from .._errors import InputError, unknown
from ..gate import GateConfig, Policy
from ..metrics import Thresholds
from ..operating_point import ThresholdRule
from ..ranking import rank
from ..selection import check_ready_to_promote, promote_champion
from ..stability import StabilityReport, analyze_stability
from ..tracking import fmt
from ._candidates import check_candidates, pool_of
from ._estimator import FitConfig
from ._final_run import fit_the_leader, origin_of
from ._fit import resolve_prefit
from ._problem import PAPER_SEED, Problem
from ._runner import Job, LogModels, run_cells


class _Unstated(str):
    """The default rule, which must not undo one that the alias was given since."""


_MCC = _Unstated("mcc")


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
    final: bool | None = None,
    pool: str = "paper",
    decide: str = _MCC,
    time: Any = None,
    gap: Any = None,
    cv: Any = None,
    sample_weight: Any = None,
    policy: Policy = "significant",
    refresh: bool = False,
) -> StabilityReport:
    """Fit every candidate on the same repeated splits, log each as a run, and analyse them.

    Calling it again makes only the fits that are missing, or whose data or candidate changed.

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
        The repeats whose models are logged. Without a final fit, a champion takes the first.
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
    final : bool, optional
        Fit the winner on all rows, and ship that model. By default, when it is registered.
    pool : {"paper", "wide"}
        "wide" adds two forests and a kernel machine to the paper's five, and then ``candidates``.
    decide, policy, refresh
        As for :func:`promote_champion`. Unless ``decide`` is given, an alias keeps its rule.
    time : str or array-like of shape (n,), optional
        Dates or numbers. Each repeat then trains on the past and validates on what follows. A
        column that is given by name is no feature.
    gap : str, timedelta or number, optional
        How long a label takes to arrive, such as "30d". Training stops that long before a window.
    cv : scikit-learn splitter, int or list of (train, validation), optional
        In place of ``repeats``.
    sample_weight : str or array-like of shape (n,), optional
        For fitting, calibration and scoring. A column that is given by name is no feature.

    Returns
    -------
    StabilityReport
        With ``ranking`` and ``failures``, and with ``decision`` if ``register`` was given.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.linear_model import LogisticRegression
    >>> X, y = make_classification(600, weights=[0.8], random_state=0)
    >>> pool = {"free": LogisticRegression(), "damped": LogisticRegression(C=0.001)}
    >>> report = sm.compare(X, y, pool, experiment="fraud", repeats=2, n_jobs=1, register="m")
    >>> report.decision.outcome
    'promoted'
    """
    rules, rule = (
        GateConfig(selector, policy),
        None if decide is None or decide is _MCC else str(ThresholdRule.parse(decide)),
    )
    fit_config = FitConfig(bool(calibrate), bool(preprocess))
    job = Job(setting, family, fit_config, thresholds, log_models, n_jobs, scheduler, progress)
    if pool not in ("paper", "wide"):
        raise unknown("pool", pool, ("paper", "wide"))
    if candidates is not None:
        check_candidates(candidates)
    if register is not None:
        check_ready_to_promote(register, "champion")
        if log_models == "none":
            raise InputError("register needs a model. Leave log_models at 'first'.")
    problem = Problem.build(
        X,
        y,
        repeats=repeats,
        pos_label=pos_label,
        groups=groups,
        seed=seed,
        preprocess=fit_config.preprocess,
        time=time,
        gap=gap,
        cv=cv,
        sample_weight=sample_weight,
    )
    field = pool_of(candidates, pool, len(problem.features), calibrate=fit_config.calibrate)
    field = {
        name: resolve_prefit(problem, f"Candidate {name!r}", own) for name, own in field.items()
    }
    experiment, failures = run_cells(experiment, problem, field, job)
    names, shared = [name for name in field if name not in failures], range(len(problem.splits))
    chosen: dict[str, Any] = {"selector": rules.selector, "setting": setting}
    chosen |= {"candidates": names, "repeat": shared}
    ranking, decision = rank(experiment, write=True, **chosen), None
    origin = origin_of(
        problem, lambda cell: field[cell.candidate], job, final=final is None or bool(final)
    )
    if final:
        fit_the_leader(origin, experiment, tracking.Query(setting, shared, names), rules.selector)
    if register is not None:
        how: dict[str, Any] = {
            "policy": policy,
            "decide": rule,
            "refresh": refresh,
            "validation_data": origin,
        }
        decision = promote_champion(experiment, register, **chosen | how)
    report = analyze_stability(experiment, output=output, decide=rule, decision=decision, **chosen)
    return replace(report, ranking=ranking, failures=failures)
