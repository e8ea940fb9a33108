"""The metrics that an evaluation wrote to a run, whatever else was logged under the same keys.

MLflow shows the value with the highest step, so a training loop's own ``auroc`` hides the
evaluation's.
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
_MARKER = {"validation": "softmcc_log_loss", "test": "test_softmcc"}


@cache
def metric_keys(partition: fmt.Partition) -> list[str]:
    """Every key that an evaluation of this partition may log."""
    if partition == "test":
        return ["test_mcc", *(f"test_{key}" for key in TEST_KEYS)]
    scores = score([0, 1, 0, 1], [0.1, 0.3, 0.4, 0.8])
    return [*scores, *scores.diagnostics]


def evaluation_metrics(run: Run, partition: fmt.Partition) -> dict[str, float]:
    if statement := fmt.Statement.from_tags(run.data.tags, partition):
        return statement.metrics
    # Release 0.1.0 wrote no statement. Its metrics are those at step 0 with the marker's time.
    receipt = fmt.Receipt.from_tags(run.data.tags, partition)
    keys = set(metric_keys(partition)) - set(receipt.undefined if receipt else ())
    shown = {metric.key: metric for metric in run.data._metric_objs if metric.key in keys}
    marker = shown.get(_MARKER[partition])
    if marker is None:
        return {key: metric.value for key, metric in shown.items()}
    if marker.step:
        marker = max(_at_step_0(run, marker.key), key=lambda m: m.timestamp, default=marker)
    found = {}
    for key, metric in shown.items():
        is_original = not metric.step and metric.timestamp == marker.timestamp
        if history := [metric] if is_original else _at_step_0(run, key):
            found[key] = min(history, key=lambda m: abs(m.timestamp - marker.timestamp)).value
    return found


def hidden_keys(run: Run, metrics: dict[str, float]) -> list[str]:
    """The keys among these for which the run shows a later step that someone else logged."""
    return [m.key for m in run.data._metric_objs if m.key in metrics and m.step > 0]


def other_metrics(metrics: dict[str, float]) -> dict[str, float]:
    """The user's own validation metrics, and all test metrics."""
    reserved = set(metric_keys("validation"))
    return {key: value for key, value in metrics.items() if key not in reserved}


def _at_step_0(run: Run, key: str) -> list[Metric]:
    with connect(f"read the history of {key} in run {run.info.run_id}", probe=False) as client:
        return [m for m in client.get_metric_history(run.info.run_id, key) if m.step == 0]
