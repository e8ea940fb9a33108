"""From a table to a leaderboard, a stability report and a champion, in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import tracking
from .._errors import InputError, unknown
from ..metrics import Thresholds, one_against_rest
from ..promotion import PromotionConfig, check_ready_to_promote
from ..ranking import chosen_by, first_to_test, rank_runs
from ..stability import Options, StabilityReport, analyze_runs, without_analysis
from ..stats import VALIDATION_RATIO
from ..tracking import fmt
from ._audit import audit_candidate
from ._blend import BLEND, Blend
from ._candidates import POOLS, check_candidates, pool_of
from ._encoder import warn_of_merged_levels
from ._estimator import FitConfig, requirements_of
from ._final_run import FinalFits
from ._fit import resolve_prefit
from ._folds import CrossValidation
from ._job import Job, LogModels
from ._problem import PAPER_SEED, Problem
from ._protocol import RepeatedSplits
from ._runner import run_cells
from ._splits import FOLDS

_PAPER_REPEATS = 12
_PROTOCOLS = ("paper", "folds")


def compare(
    X: Any,
    y: Any,
    candidates: Mapping[str, Any] | None = None,
    *,
    experiment: str | int,
    repeats: int | None = None,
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
    decide: str | None = None,
    time: Any = None,
    gap: Any = None,
    cv: Any = None,
    sample_weight: Any = None,
    policy: str = "significant",
    refresh: bool = False,
    alias: str = "champion",
    alpha: float = 0.05,
    margin: float = 0.0,
    floors: Mapping[str, float] | None = None,
    guard: bool = True,
    validation_ratio: float = VALIDATION_RATIO,
    run_id: str | None = None,
    dry_run: bool = False,
    report: bool = True,
    segments: Any = None,
    hold: bool = False,
    accept: str | Sequence[str] = (),
    one_vs_rest: bool = False,
    protocol: str | None = None,
    blend: bool | None = None,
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
    repeats : int, optional
        The number of splits or windows: by default 12, or 5 under the protocol "folds".
    n_jobs : int
        Worker processes; -1 for every core. The results do not depend on it.
    setting, family, pos_label, thresholds
        As for :func:`log_predictions`.
    groups : array-like of shape (n,), optional
        Rows of one group, such as a customer or a patient, stay in one partition.
    selector : str
        Names the leader, and the champion.
    calibrate : bool
        Calibrate each candidate that is not calibrated already, as the protocol says.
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
        Fit the winner on all rows, and ship that model. By default, when it is registered, or
        under the protocol "folds", which has those models already.
    pool : {"paper", "wide", "strong"}
        "strong" gives the best champion: seven other models, with the protocol "folds", a blend,
        and target encoding of columns with many levels. "wide" adds two forests and a kernel
        machine to the paper's five. ``candidates`` join either.
    protocol : {"paper", "folds"}, optional
        "paper" scores on repeated random splits, with isotonic calibration. "folds" scores the
        models that will ship: those of cross-validation, each calibrated on the other folds.
    blend : bool, optional
        Add the candidate "blend", a weighted mean of the others. It implies the protocol "folds".
    alias, policy, alpha, margin, floors, guard, validation_ratio, decide, refresh, run_id, dry_run,
    hold
        For ``register``, as for :func:`promote_champion`. A dry run still logs the repeats.
    time : str or array-like of shape (n,), optional
        Dates or numbers. Each repeat then trains on the past and validates on what follows. A
        column that is given by name is no feature.
    gap : str, timedelta or number, optional
        How long a label takes to arrive, such as "30d". Training stops that long before a window.
    cv : scikit-learn splitter, int or list of (train, validation), optional
        In place of ``repeats``.
    sample_weight : str or array-like of shape (n,), optional
        For fitting, calibration and scoring. A column that is given by name is no feature.
    segments : str, list of str, array-like of shape (n,) or frame, optional
        Columns such as region or product, by name or as values. The report scores each segment, and
        a challenger that harms one is held. A named column stays a feature.
    accept : str or list of str
        Columns that are known at prediction time, whatever the checks suspect. Their findings are
        recorded as accepted, give no warning, and hold no promotion.
    one_vs_rest : bool
        For a target of several classes: ``pos_label`` is positive, and all others are negative.
    report : bool
        False skips the stability job. The result then has no tables, verdict or page.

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
    promotion = PromotionConfig.of(locals() | {"seed": 0})  # `seed` is for the splits alone
    promotion.gate.check_floors(
        [*tracking.metric_keys("validation"), fmt.FIT_SECONDS, fmt.PREDICT_MS]
    )
    selector = promotion.gate.selector
    protocol, blend = _protocol_and_blend(pool, protocol, blend)
    on_folds = protocol == "folds"
    fit_config = FitConfig(
        bool(calibrate), bool(preprocess), protocol=protocol, target_encoding=pool == "strong"
    )
    job = Job(setting, family, fit_config, thresholds, log_models, n_jobs, scheduler, progress)
    if output is not None and not report:
        raise InputError("output is a folder for the report. Leave it out, or leave the report on.")
    names = [] if candidates is None else list(check_candidates(candidates))
    if blend and BLEND in names:
        raise InputError(f"The blend is named {BLEND!r}, and so is a candidate. Rename that one.")
    if blend and pool == "paper" and len(names) == 1:
        raise InputError("A blend needs two candidates or more. Add one, or leave the blend out.")
    if register is not None:
        check_ready_to_promote(register, promotion)
        if log_models == "none":
            raise InputError("register needs a model. Leave log_models at 'first'.")
    if one_vs_rest:
        y, pos_label = one_against_rest(y, pos_label)
    problem = Problem.build(
        X,
        y,
        repeats=(FOLDS if on_folds else _PAPER_REPEATS) if repeats is None else repeats,
        pos_label=pos_label,
        groups=groups,
        seed=seed,
        preprocess=fit_config.preprocess,
        time=time,
        gap=gap,
        cv=cv,
        sample_weight=sample_weight,
        segments=segments,
        accept=promotion.accept,
        protocol=protocol,
    )
    given = pool_of(candidates, pool, len(problem.features), calibrate=fit_config.calibrate)
    estimators = {
        name: resolve_prefit(problem, f"Candidate {name!r}", estimator)
        for name, estimator in given.items()
    }
    views = (requirements_of(e, problem.labels, preprocess=preprocess) for e in estimators.values())
    if pool != "strong" and any(needs.view == "encoded" for needs in views):
        warn_of_merged_levels(problem.description, problem.features)
    with tracking.open_runs(experiment, "compare the candidates", create=True) as runs:
        fits = CrossValidation(problem, job, runs) if on_folds else RepeatedSplits(problem, job)
        failures = run_cells(runs, fits, estimators)
        fitted = {name: model for name, model in estimators.items() if name not in failures}
        if blend and len(fitted) > 1:
            added = {BLEND: Blend(dict(fitted))}
            failures |= run_cells(runs, fits, added, declared_before=len(estimators))
            fitted |= {} if BLEND in failures else added
        names, decision = list(fitted), None
        final_fits = FinalFits(fits, lambda cell: fitted[cell.candidate])
        query = tracking.Query(setting, range(len(problem.splits)), names)
        if final or (final is None and on_folds and register is None and log_models != "none"):
            final_fits.fit_the_leader(runs, query, selector)
        if register is not None:
            use_final = final is None or bool(final)
            decision = final_fits.promote(runs, query, register, promotion, final=use_final)
        ranking = rank_runs(runs, query, selector, write=True, chosen=chosen_by(decision))
        if decision is None or decision.threshold is None or decision.outcome == "rule_changed":
            # A promotion has audited any new model that it chose.
            grid = runs.grid(query)
            name = chosen_by(decision)
            name = name if name and name in names else first_to_test(grid, names, selector)
            audit_candidate(runs, problem, grid.runs_of(name), promotion.accept, is_shown=report)
        if report:
            options = Options(thresholds, selector, validation_ratio=validation_ratio)
            result = analyze_runs(
                runs, query, runs.grids(query), options, promotion.decide, decision, output=output
            )
        else:
            result = without_analysis(runs.name, decision)
    return replace(result, ranking=ranking, failures=failures)


def _protocol_and_blend(pool: str, protocol: str | None, blend: bool | None) -> tuple[str, bool]:
    """The strong pool turns both on, unless the caller says otherwise."""
    if pool not in POOLS:
        raise unknown("pool", pool, POOLS)
    if protocol is None:
        protocol = "folds" if blend or pool == "strong" else "paper"
    if protocol not in _PROTOCOLS:
        raise unknown("protocol", protocol, _PROTOCOLS)
    if blend and protocol == "paper":
        raise InputError(
            "A blend's weights come from the other folds, which the protocol 'paper' lacks. Leave "
            "out the protocol or the blend."
        )
    return protocol, bool(pool == "strong" and protocol == "folds" if blend is None else blend)
