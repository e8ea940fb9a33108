"""A run, read as a candidate."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from ..metrics import SampleInfo
from . import _format as fmt
from ._artifacts import PredictionFiles
from ._inference import InferenceSpec
from ._predictions import Predictions
from ._runs import current_test
from ._values import evaluation_metrics, other_metrics

if TYPE_CHECKING:
    from mlflow.entities import Run


@dataclass(frozen=True)
class CandidateRun:
    """One candidate on one repeat of one setting."""

    run: Run
    setting: str
    candidate: str
    repeat: int
    files: PredictionFiles = field(compare=False, repr=False)
    # The name as logged, where runs of that name had to be told apart by their parameters.
    logged_as: str | None = None

    @property
    def run_id(self) -> str:
        return str(self.run.info.run_id)

    @property
    def tags(self) -> dict[str, str]:
        tags: dict[str, str] = self.run.data.tags
        return tags

    def predictions(self, partition: fmt.Partition = "validation") -> Predictions:
        """Raises an ArtifactError if they are missing or corrupt."""
        return self.files.read(self.run, partition)

    @property
    def partitions(self) -> list[fmt.Partition]:
        return ["validation", "test"] if current_test(self.run) else ["validation"]

    @property
    def model(self) -> str | None:
        """The id or URI of the model that was evaluated, where the evaluation was told."""
        return self.receipt.model if self.receipt else None

    @property
    def is_final(self) -> bool:
        return self.tags.get(fmt.ROLE) == fmt.FINAL

    @property
    def fingerprint(self) -> str:
        return self.tags[fmt.FINGERPRINT]

    @property
    def thresholds(self) -> str:
        return self.tags.get(fmt.THRESHOLDS, "exact")

    @cached_property
    def receipt(self) -> fmt.Receipt | None:
        return fmt.Receipt.from_tags(self.tags, "validation")

    @cached_property
    def inference(self) -> InferenceSpec:
        """How its model was run. If the evaluation did not run it, at most the output's column."""
        column = self.receipt.output_column if self.receipt else None
        return InferenceSpec.of_run(self.tags) or InferenceSpec(output_column=column)

    @cached_property
    def statement(self) -> fmt.Statement | None:
        return fmt.Statement.from_tags(self.tags, "validation")

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The evaluation's own values, beside the user's metrics under other keys."""
        stated = self.statement.metrics if self.statement else None
        found = other_metrics(self.run.data.metrics)
        found |= stated or evaluation_metrics(self.run, "validation")
        if current_test(self.run):
            return found | evaluation_metrics(self.run, "test")
        stale = fmt.receipt_tag("test") in self.tags
        return {k: v for k, v in found.items() if not (stale and k.startswith("test_"))}

    @property
    def split(self) -> fmt.SplitNote | None:
        return fmt.SplitNote.from_tags(self.tags)

    @property
    def final_key(self) -> str:
        """A hash of the candidate and its table, by which its final fit is found."""
        tags = self.tags
        return fmt.short_hash(
            self.setting, tags.get(fmt.CANDIDATE), tags.get(fmt.DATA_HASH, self.run_id)
        )

    @property
    def info(self) -> SampleInfo:
        """Without a statement, the soft counts stand for the numbers of rows."""
        if self.statement and self.statement.rows:
            hashes, note = frozenset([self.fingerprint, self.statement.rows]), self.split
            positives, negatives = self.statement.sizes
            in_time = note is not None and note.scheme == "time"
            return SampleInfo(hashes, positives, negatives, note.ratio if note else None, in_time)
        tp, fn, fp, tn = (self.metrics.get(f"soft_{c}", 1.0) for c in ("tp", "fn", "fp", "tn"))
        return SampleInfo(frozenset([self.fingerprint]), tp + fn, fp + tn)

    def __str__(self) -> str:
        return f"{self.run_id} ({self.candidate!r}, repeat {self.repeat})"
