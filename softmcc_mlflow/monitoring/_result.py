"""The result of a check, and the run that keeps a champion's checks."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any

import pandas as pd

from .. import tracking
from .._errors import InputError, markdown_text, warn
from ..stability import records
from ..tracking import fmt
from ._advice import Action
from ._assess import Measure
from ._columns import MovedColumn
from ._promise import ALERTS

_CHECKS_OF, _ACTION = "softmcc.checks_of", "softmcc.action"
_FIGURES = ("promised", "expected", "delivered")


@dataclass(frozen=True, eq=False)
class ChampionCheck:
    """How a champion fares on new rows, and what to do about it.

    Attributes
    ----------
    model_name, version
        Which champion was checked.
    action : {"nothing", "threshold", "refit", "rollback"}
        Anything but "nothing" is an alarm.
    reason : str
    threshold : float or None
        The new threshold, if that is the action.
    rows, labelled_rows : int
        The rows that it had not trained on, and those of them whose labels counted.
    measures : DataFrame
        A row for each ``measure``, and for each ``segment`` and ``level``: ``promised``,
        ``expected`` from the probabilities alone, ``delivered``, ``p_value`` and ``alarm``.
    moved : DataFrame
        A row for each ``column`` that moved: the share of rows that changed bins (``distance``),
        and the ``values`` whose share grew most, from ``before`` to ``now``.
    probabilities_hold : bool or None
        Whether they are calibrated on these rows. None if the labels cannot tell.
    notes : tuple of str
        What was left out, and what the check could not do.
    run_id, link : str or None
        The run that charts this version's checks.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import pandas as pd
    >>> rows = pd.DataFrame({"amount": range(3000, 3200), "age": 20})
    >>> sm.check_champion("detector", rows).moved["column"].sort_values().tolist()
    ['age', 'amount']
    """

    model_name: str
    version: int
    action: Action
    reason: str
    threshold: float | None
    rows: int
    labelled_rows: int
    measures: pd.DataFrame
    moved: pd.DataFrame
    probabilities_hold: bool | None
    notes: tuple[str, ...]
    run_id: str | None = None
    link: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, fit for JSON.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"amount": [90, 4000], "age": [60, 20]})
        >>> sm.check_champion("detector", rows).to_dict()["measures"][0]["delivered"]
        500.0
        """
        return vars(self) | {"measures": records(self.measures), "moved": records(self.moved)}


def measures_table(measures: Sequence[Measure]) -> pd.DataFrame:
    rows = [
        (
            m.name,
            *(m.segment or (None, None)),
            *(getattr(m, figure) * (1000 if m.name == ALERTS else 1) for figure in _FIGURES),
            m.p_value,
            m.is_alarm,
        )
        for m in measures
    ]
    return pd.DataFrame(
        rows, columns=["measure", "segment", "level", *_FIGURES, "p_value", "alarm"]
    )


def moved_table(moved: Sequence[MovedColumn]) -> pd.DataFrame:
    return pd.DataFrame(map(astuple, moved), columns=[f.name for f in fields(MovedColumn)])


def logged(result: ChampionCheck, experiment_id: str | None, source: str) -> ChampionCheck:
    """Each check is one step of its version's run, since the UI draws lines only within a run.

    The result stands if it cannot be logged, as for a user who may only read.
    """
    try:
        with tracking.connect("log the check") as client:
            experiment_id = experiment_id or tracking.experiment_id(
                client, f"{result.model_name} checks", create=True
            )
            run_id = _log_step(client, experiment_id, result, source)
    except (tracking.StoreError, InputError) as error:
        warn(f"The check stands, but was not logged. {error}", "runs")
        return result
    link = tracking.ui_link(tracking.run_route(experiment_id, run_id))
    return replace(result, run_id=run_id, link=link)


def _log_step(client: Any, experiment_id: str, result: ChampionCheck, source: str) -> str:
    key = fmt.short_hash(result.model_name, result.version)
    run = next(tracking.all_runs(client, experiment_id, f"tags.`{_CHECKS_OF}` = '{key}'"), None)
    if run is None:
        name = f"Checks of {result.model_name[:200]} version {result.version}"
        tags = tracking.role_tags("check") | {_CHECKS_OF: key}
        run = tracking.start_run(client, experiment_id, name, tags)
    run_id, step = str(run.info.run_id), int(run.data.metrics.get("checks", 0)) + 1
    metrics = {
        "checks": step,
        "alarm": result.action != "nothing",
        "rows": result.rows,
        "labelled_rows": result.labelled_rows,
        "moved_columns": len(result.moved),
    }
    for row in result.measures[result.measures["segment"].isna()].to_dict("records"):
        metrics |= {f"{figure}_{row['measure']}": row[figure] for figure in _FIGURES}
    note = markdown_text(f"Check {step}, of {source}: {result.reason}")[: fmt.LONGEST_TAG]
    record = replace(result, run_id=run_id).to_dict() | {"source": source}
    try:
        tracking.upload_text(run, f"check-{step:04d}.json", json.dumps(record, indent=1))
        tags = {_ACTION: result.action, "mlflow.note.content": note}
        tracking.log_batch(client, run_id, metrics, tags, step=step)
    finally:
        tracking.end_run(client, run_id)
    return run_id
