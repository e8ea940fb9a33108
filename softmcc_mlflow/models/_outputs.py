"""The models that runs carry."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..tracking import CandidateRun, all_runs, as_candidate, fmt, is_complete
from ._references import among_artifacts, is_ready

if TYPE_CHECKING:
    from mlflow import MlflowClient


def models_of(client: MlflowClient, cell: CandidateRun) -> list[str]:
    """The model that was evaluated, else the run's own finished models."""
    if cell.receipt and cell.receipt.model:
        ids = [cell.receipt.model]
    else:
        outputs = client.get_run(cell.run_id).outputs
        ids = [output.model_id for output in (outputs.model_outputs if outputs else ())]
        ids = ids or among_artifacts(cell.run, search=False)
    return [model_id for model_id in dict.fromkeys(ids) if is_ready(client, model_id)]


def final_of(client: MlflowClient, cell: CandidateRun) -> CandidateRun | None:
    """The newest whole final fit of the candidate whose lowest repeat this is."""
    wanted = f"tags.`{fmt.FINAL_OF}` = '{cell.final_key}'"
    for run in reversed(list(all_runs(client, cell.run.info.experiment_id, wanted))):
        if run.info.status == "FINISHED" and is_complete(run):
            final = as_candidate(run)
            if models_of(client, final):
                return final
    return None
