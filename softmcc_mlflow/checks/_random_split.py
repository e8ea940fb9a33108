"""Random splits of a dated table train on the future, which flatters a model of later rows."""

from __future__ import annotations

from collections.abc import Iterator

from ..tables import compact_dates
from ._base import DataCheck, Finding, TrainingData


class RandomSplitOfDates(DataCheck):
    code = "random-split-of-dates"
    kind = "splits"

    def run(self, data: TrainingData) -> Iterator[Finding]:
        for name, kind, values in data.columns() if data.random_splits else ():
            if kind == "date" or (kind == "number" and compact_dates(values.dropna()) is not None):
                yield self.finding(
                    "The splits are random, but the table has dates. If the model is to score "
                    f"later rows, split by time: --time {name} (time={name!r}).",
                    name,
                )
                return
