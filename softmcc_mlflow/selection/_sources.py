"""Which of a candidate's models is shipped."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .. import models, tracking
from .._errors import InputError, listing
from ..metrics import Floats
from ..tracking import fmt
from ._versions import Refusal

if TYPE_CHECKING:
    from mlflow import MlflowClient


@dataclass(frozen=True)
class Origin:
    """What `compare` or a search knows beyond the runs. It stands in for ``validation_data``.

    ``fit_final`` makes sure of a candidate's final fit; with None, none is used.
    """

    features: Any
    labels: Any
    times: Floats | None
    fit_final: Callable[[MlflowClient, tracking.CandidateRun], None] | None


@dataclass(frozen=True)
class Source:
    """``run`` holds the model and its held-out predictions. It is ``cell``, or a final fit."""

    cell: tracking.CandidateRun
    run: tracking.CandidateRun
    model_id: str

    @property
    def is_final(self) -> bool:
        return is_final(self.run)


def is_final(run: tracking.CandidateRun) -> bool:
    return bool(run.run.data.tags.get(fmt.ROLE) == fmt.FINAL)


def final_for(
    client: MlflowClient, cell: tracking.CandidateRun, data: Any, *, fit: bool
) -> tracking.CandidateRun | None:
    if isinstance(data, Origin):
        if data.fit_final is None:
            return None
        if fit:
            data.fit_final(client, cell)
    return models.final_of(client, cell)


def source_of(
    client: MlflowClient,
    cells: Sequence[tracking.CandidateRun],
    run_id: str | None,
    data: Any,
    *,
    fit: bool,
) -> Source:
    """The final fit, else the lowest repeat's: never the luckiest, whose score would flatter it."""
    winner = cells[0].candidate
    final = final_for(client, cells[0], data, fit=fit and run_id is None)
    if final is not None and run_id in (None, final.run_id):
        return Source(cells[0], final, models.models_of(client, final)[0])
    if run_id is not None:
        cells = [cell for cell in cells if cell.run_id == run_id]
        if not cells:
            raise InputError(
                f"Run {run_id} is not a run of the winner, {winner!r}. Name one of its runs, or "
                "narrow the challengers with the candidates option."
            )
    for cell in cells:
        found = models.models_of(client, cell)
        if len(found) > 1:
            raise Refusal(
                f"Run {cell} holds several models ({listing(found)}). Say which one made the "
                "predictions, with model_id in log_predictions."
            )
        if found:
            return Source(cell, cell, found[0])
    raise Refusal(
        f"The winner, {winner!r}, has no logged model in run {listing(c.run_id for c in cells)}. "
        "Log its model in one of its runs, or evaluate it by its model URI."
    )
