"""A run, read as a candidate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..metrics import SampleInfo
from . import _format as fmt
from ._runs import current_test
from ._values import own_values, without_ours

if TYPE_CHECKING:
    from mlflow.entities import Run


@dataclass(frozen=True)
class CandidateRun:
    """One candidate on one repeat of one setting."""

    run: Run
    setting: str
    candidate: str
    repeat: int
    # The name as logged, where runs of that name had to be told apart by their parameters.
    logged_as: str | None = None

    @property
    def run_id(self) -> str:
        return str(self.run.info.run_id)

    @property
    def fingerprint(self) -> str:
        return str(self.run.data.tags[fmt.FINGERPRINT])

    @property
    def thresholds(self) -> str:
        return str(self.run.data.tags.get(fmt.THRESHOLDS, "exact"))

    @cached_property
    def receipt(self) -> fmt.Receipt | None:
        return fmt.Receipt.from_tags(self.run.data.tags, "validation")

    @cached_property
    def statement(self) -> fmt.Statement | None:
        return fmt.Statement.from_tags(self.run.data.tags, "validation")

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The evaluation's own values, beside the user's metrics under other keys."""
        found = without_ours(self.run.data.metrics) | own_values(self.run, "validation")
        if current_test(self.run):
            return found | own_values(self.run, "test")
        stale = fmt.receipt_tag("test") in self.run.data.tags
        return {k: v for k, v in found.items() if not (stale and k.startswith("test_"))}

    @property
    def split(self) -> fmt.SplitNote | None:
        return fmt.SplitNote.from_tags(self.run.data.tags)

    @property
    def final_key(self) -> str:
        """Names what a final fit must have been made from, to stand for this run's candidate."""
        tags = self.run.data.tags
        return fmt.short_hash(
            self.setting, tags.get(fmt.CANDIDATE), tags.get(fmt.DATA_HASH, self.run_id)
        )

    @property
    def info(self) -> SampleInfo:
        """Without a statement, the soft counts stand for the numbers of rows."""
        if self.statement and self.statement.rows:
            marks, note = frozenset([self.fingerprint, self.statement.rows]), self.split
            positives, negatives = self.statement.sizes
            in_time = note is not None and note.scheme == "time"
            return SampleInfo(marks, positives, negatives, note.ratio if note else None, in_time)
        tp, fn, fp, tn = (self.metrics.get(f"soft_{c}", 1.0) for c in ("tp", "fn", "fp", "tn"))
        return SampleInfo(frozenset([self.fingerprint]), tp + fn, fp + tn)

    def __str__(self) -> str:
        return f"{self.run_id} ({self.candidate!r}, repeat {self.repeat})"
