"""``log_predictions``: the way in for users who have labels and probabilities in hand."""

from __future__ import annotations

from typing import Any

from .._errors import InputError, warn
from ..metrics import Scores, Thresholds, columns_of, has_no_order, segment_names
from . import _format as fmt
from ._identity import Identity
from ._native import run_name
from ._predictions import Predictions
from ._runs import new_run
from ._store import connect, flush_async_logging
from ._write import Evaluation, write


def log_predictions(
    y_true: Any,
    y_prob: Any,
    *,
    run_id: str | None = None,
    candidate: str | None = None,
    repeat: int | None = None,
    setting: str | None = None,
    partition: fmt.Partition = "validation",
    family: str | None = None,
    order: int | None = None,
    pos_label: Any = None,
    sample_weight: Any = None,
    row_id: Any = None,
    thresholds: Thresholds | None = None,
    store_predictions: bool = True,
    overwrite: bool = False,
    model_id: str | None = None,
    groups: Any = None,
    data: Any = None,
    segments: Any = None,
) -> Scores:
    """Score predictions and store them in a run, which makes that run a candidate.

    Use it in a training loop that already has labels and probabilities in hand.

    Parameters
    ----------
    y_true, y_prob, pos_label, sample_weight
        As for :func:`soft_mcc`.
    run_id : str, optional
        By default the active run, else the one in ``MLFLOW_RUN_ID``, else a new run in the current
        experiment.
    candidate, repeat, setting : optional
        Which model this is, on which split of which data set. By default
        the run's ``softmcc.*`` tags, else its name, 0 and "default".
    partition : {"validation", "test"}
        "test" logs ``test_mcc`` at the run's validation threshold. No ranking reads it.
    family : str, optional
        Groups settings that share a source, for the stability report.
    order : int, optional
        The declaration order, which breaks exact ties. By default, by start time.
    row_id : array-like of shape (n,), optional
        Lets a ranking prove that two runs scored the same rows, and not only the same labels.
    thresholds : {"exact", "quantile"}, optional
        As for :func:`score`; "exact" by default.
    store_predictions : bool
        False logs the scores alone. The stability job needs the predictions.
    overwrite : bool
        Replace a different evaluation of the same partition instead of refusing.
    model_id : str, optional
        The logged model behind the predictions, if the run did not log it itself.
    groups : array-like of shape (n,), optional
        Rows of one group, such as a customer's, are not taken for independent evidence. Only
        which rows belong together is stored, not the ids.
    data : frame, optional
        As for :func:`score`. ``row_id`` and ``groups`` then name columns too.
    segments : array-like of shape (n,), or a frame with a column for each kind, optional
        Such as regions or products; with ``data``, one column's name or a list of names. The gate
        and the report then judge each segment. Each row's level is stored as text.

    Returns
    -------
    Scores
        By the keys that were logged.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import mlflow
    >>> with mlflow.start_run(run_name="rules"):
    ...     scores = sm.log_predictions([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
    >>> scores["auroc"]
    0.75
    """
    if data is not None:
        y_true, y_prob, sample_weight, row_id, groups, segments = columns_of(
            data, y_true, y_prob, sample_weight, row_id, groups, segments=segment_names(segments)
        )
        if row_id is None and has_no_order(data):
            warn(
                "The frame's rows need not come in the same order twice, and runs are only "
                "compared on the same rows in the same order. Name a column of ids as row_id.",
                "runs",
            )
    evaluation = Evaluation(
        Predictions.check(y_true, y_prob, pos_label, sample_weight, row_id, groups, segments),
        Identity(candidate, repeat, setting, family, order),
        partition,
        thresholds,
        store_predictions,
        overwrite,
        model_id,
    )
    import mlflow
    from mlflow.environment_variables import MLFLOW_RUN_ID
    from mlflow.tracking.fluent import _get_experiment_id

    active = mlflow.active_run()
    run_id = run_id or (active.info.run_id if active else MLFLOW_RUN_ID.get() or None)
    with connect("log the predictions") as client:
        if model_id is not None:
            client.get_logged_model(model_id)  # fails before anything is written
        if run_id is not None:
            flush_async_logging()
            return write(client, run_id, evaluation)
        if partition == "test":
            raise InputError(
                "There is no active run, and the test partition belongs with its validation "
                "partition. Log both inside one mlflow.start_run(), or pass run_id."
            )
        name = evaluation.identity.tags().get(fmt.CANDIDATE)
        name = name if name is None or repeat is None else run_name(name, repeat)
        with new_run(client, str(_get_experiment_id()), name, {}) as run:
            return write(client, run.info.run_id, evaluation)
