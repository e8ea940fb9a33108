"""From the models that are already logged to a leaderboard, on one hold-out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .. import checks, models, tracking
from .._errors import InputError, listing, warn
from ..metrics import Thresholds, selector_key, threshold_mode
from ..ranking import rank_runs
from ..registry import Registry
from ..tracking import fmt
from ..training import check_n_jobs
from ._holdout import HoldOut
from ._job import ScoringJob
from ._options import ModelOptions


def evaluate_models(
    experiment: str | int,
    X: Any,
    y: Any,
    *,
    filter_string: str = "",
    model_name: str | None = None,
    setting: str = "hold-out",
    selector: str = "softmcc",
    pos_label: Any = None,
    sample_weight: Any = None,
    row_id: Any = None,
    groups: Any = None,
    predictions: str | None = None,
    output_kind: str | Mapping[str, str] | None = None,
    params: Mapping[str, Any] | None = None,
    thresholds: Thresholds = "exact",
    recalibrate: bool = False,
    n_jobs: int = -1,
    scheduler: Any = None,
    progress: bool = True,
    segments: Any = None,
    trained_on: Any = None,
    one_vs_rest: bool = False,
) -> pd.DataFrame:
    """Score every model that an experiment has logged on one hold-out, and rank them.

    Each model becomes a candidate in a new run, ready for :func:`promote_champion`; the runs that
    logged the models are not changed. Calling it again scores only the models that are new.

    Loading a model runs its code, so use it on experiments that you trust. The scores mean
    something only if no model was trained or tuned on these rows.

    Parameters
    ----------
    experiment : str or int
        A name or an id.
    X : DataFrame or array of shape (n, features)
        Each model gets the columns that it was fitted on.
    y : array-like of shape (n,), or str
        The labels as the models know them, or the name of that column of ``X``.
    filter_string : str
        An MLflow search filter. It picks the models that match it, or whose runs do.
    model_name : str, optional
        Score this registered model's versions instead. The experiment is created if need be.
    setting : str
        The hold-out's name. Other rows under the same name take the place of the earlier ones.
    selector, recalibrate
        As for :func:`rank`.
    pos_label, thresholds
        As for :func:`log_predictions`.
    sample_weight, row_id, groups : array-like of shape (n,) or str, optional
        As for :func:`log_predictions`, or the name of a column of ``X``.
    predictions : str, optional
        For a model that answers with several columns, the one with the probability.
    output_kind : str, or a mapping of a candidate's name to one, optional
        What an output is that has no single reading: "probability", "log_probability", "logit",
        "margin", "anomaly", "confidence" or "label"; after "inverted_", for the negative class.
        Margins and anomaly scores are calibrated.
    params : mapping, optional
        For each pyfunc whose signature has them; or, as ``{name: {...}}``, for one candidate.
    trained_on : DataFrame or array, optional
        The models' training rows. Rows that the hold-out shares with them, and groups if ``groups``
        names a column of both, are recorded on the runs and hold a promotion.
    n_jobs, scheduler, progress, segments, one_vs_rest
        As for :func:`compare`.

    Returns
    -------
    DataFrame
        As from :func:`rank`, with each candidate's ``model``: its id, or the URI of one that has
        none. ``attrs["failures"]`` says why any model was left out, and ``attrs["also_scored"]``
        names the setting's candidates that this call did not pick. ``attrs["calibrated"]`` names
        those whose scores were turned into probabilities.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import mlflow
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.linear_model import LogisticRegression
    >>> X, y = make_classification(600, weights=[0.8], random_state=0)
    >>> _ = mlflow.set_experiment("fraud")
    >>> with mlflow.start_run(run_name="logreg"):
    ...     model = LogisticRegression().fit(X[:400], y[:400])
    ...     _ = mlflow.sklearn.log_model(model, name="model", pip_requirements=[])
    >>> sm.evaluate_models("fraud", X[400:], y[400:], progress=False)["candidate"].tolist()
    ['logreg']
    """
    if recalibrate and selector_key(selector) != "softmcc":
        raise InputError(f"recalibrate applies to softmcc, not to {selector}. Leave one out.")
    if model_name is not None and filter_string:
        raise InputError("filter_string picks among an experiment's models. Leave out model_name.")
    selector, thresholds = selector_key(selector), threshold_mode(thresholds)
    setting = tracking.check_name("setting", setting)
    check_n_jobs(n_jobs)
    options = ModelOptions.read(output_kind, params)
    columns = sample_weight, row_id, groups
    holdout = HoldOut.build(X, y, pos_label, columns, predictions, segments, one_vs_rest)
    shared = None if trained_on is None else holdout.shared_with(trained_on, groups)
    content, data = holdout.describe(setting)
    key = fmt.short_hash(content, thresholds)
    models.check_loading_is_allowed()
    listed = [] if model_name is None else _versions_of(model_name)
    with tracking.open_runs(experiment, "evaluate the models", create=bool(listed)) as runs:
        if not (listed := listed or models.models_in(runs, filter_string)):
            fix = " that matches. Widen the filter." if filter_string else ". Check the name."
            raise InputError(f"Experiment {experiment!r} has no logged model{fix}")
        job = ScoringJob(runs, holdout, key, data, thresholds, options)
        named = job.score(listed, n_jobs, scheduler, progress)
        job.report_problems(len(named))
        if shared is not None:
            checks.announce(shared)
            for cell in runs.select(tracking.Query(setting, as_logged=True)).runs:
                if cell.candidate in named and cell.tags.get(fmt.HOLDOUT) == key:
                    tracking.update_tags(
                        runs.client, cell, {fmt.FINDINGS: tracking.findings_tag(shared)}
                    )
        if others := [name for name in job.scored if name not in named]:
            warn(
                f"The setting {setting!r} also holds {listing(map(repr, others), 4)}, scored "
                "earlier on these rows. They compete in a promotion too, unless you name the "
                "candidates or evaluate under another setting.",
                "runs",
            )
        query = tracking.Query(setting, None, [name for name in named if name not in job.failures])
        board = rank_runs(runs, query, selector, write=True, recalibrate=recalibrate)
    board["model"] = [named[name].model for name in board["candidate"]]
    calibrated = [name for name in board["candidate"] if job.specs[name].calibration]
    board.attrs |= {"failures": job.failures, "also_scored": others, "calibrated": calibrated}
    return board


def _versions_of(model_name: str) -> list[models.Listed]:
    with tracking.connect("list the versions") as client:
        if listed := models.models_behind(client, Registry(client, model_name).versions()):
            return listed
    raise InputError(
        f"{tracking.registry_name()} has no version of {model_name!r}. Check the name."
    )
