"""The values that this package wrote to a run, whatever else was logged under the same keys.

MLflow shows the value with the highest step, so a training loop's own ``auroc`` hides ours.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from ..metrics import score
from . import _format as fmt
from ._store import connect

if TYPE_CHECKING:
    from mlflow.entities import Metric, Run

# Scores that tune a threshold on the rows they judge have no place among test figures.
TEST_KEYS = ("softmcc", "auprc", "auroc", "brier", "mcc_05")
# A key that only this package logs, and that it logs in one request with the partition's others.
_WITNESS = {"validation": "softmcc_log_loss", "test": "test_softmcc"}


@cache
def _keys(partition: fmt.Partition) -> list[str]:
    if partition == "test":
        return ["test_mcc", *(f"test_{key}" for key in TEST_KEYS)]
    scores = score([0, 1, 0, 1], [0.1, 0.3, 0.4, 0.8])
    return [*scores, *scores.diagnostics]


def own_values(run: Run, partition: fmt.Partition) -> dict[str, float]:
    if statement := fmt.Statement.from_tags(run.data.tags, partition):
        return statement.metrics
    # A run without a statement: ours are those at step 0 with the witness's time.
    receipt = fmt.Receipt.from_tags(run.data.tags, partition)
    keys = set(_keys(partition)) - set(receipt.undefined if receipt else ())
    shown = {metric.key: metric for metric in run.data._metric_objs if metric.key in keys}
    witness = shown.get(_WITNESS[partition])
    if witness is None:
        return {key: metric.value for key, metric in shown.items()}
    if witness.step:
        witness = max(_at_step_0(run, witness.key), key=lambda m: m.timestamp, default=witness)
    found = {}
    for key, metric in shown.items():
        is_ours = not metric.step and metric.timestamp == witness.timestamp
        if history := [metric] if is_ours else _at_step_0(run, key):
            found[key] = min(history, key=lambda m: abs(m.timestamp - witness.timestamp)).value
    return found


def foreign_keys(run: Run, ours: dict[str, float]) -> list[str]:
    """Those of our keys under which the run shows someone else's later step."""
    return [m.key for m in run.data._metric_objs if m.key in ours and m.step > 0]


def without_ours(metrics: dict[str, float]) -> dict[str, float]:
    """The user's own validation metrics, and all test metrics."""
    ours = set(_keys("validation"))
    return {key: value for key, value in metrics.items() if key not in ours}


def _at_step_0(run: Run, key: str) -> list[Metric]:
    with connect(f"read the history of {key} in run {run.info.run_id}", probe=False) as client:
        return [own for own in client.get_metric_history(run.info.run_id, key) if own.step == 0]
