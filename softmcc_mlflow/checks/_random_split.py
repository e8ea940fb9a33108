"""Random splits of a dated table train on the future, which flatters a model of later rows."""

from __future__ import annotations

from collections.abc import Iterator

from ._base import DataCheck, Finding, TrainingData


class RandomSplitOfDates(DataCheck):
    code = "random-split-of-dates"
    kind = "splits"

    def run(self, data: TrainingData) -> Iterator[Finding]:
        dates = [column.name for column in data.description.columns if column.kind == "date"]
        if dates and data.random_splits:
            yield self.finding(
                "The splits are random, but the table has dates. If the model is to score later "
                f"rows, split by time: --time {dates[0]} (time={dates[0]!r})."
            )
