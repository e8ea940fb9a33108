"""The incumbent and the challengers on the same rows, none of which the incumbent has seen."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import listing
from ..gate import FEWEST, Contender, GateConfig, Keys, keys_of, part_of, scored
from ..metrics import Mask, Sample, read_sample
from ..ranking import logged
from . import _unseen as unseen
from ._incumbent import on_the_same_rows
from ._pooling import first_appearances, in_stretches, pooled
from ._sources import Origin, final_for
from ._supplied import Supplied
from ._versions import Refusal

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

_ELSEWHERE = (
    "The incumbent was evaluated on other validation rows, so the stored scores cannot be compared."
)
_ADVICE = (
    "Supply the challengers' validation data (validation_data, or --data and --target) to score it "
    "on those rows; it must not have trained on them."
)
_EQUAL_ROWS = (
    " Many rows have equal features, and a new row that equals an old one counts as seen; to tell "
    "them apart, split by time (--time)."
)


@dataclass(frozen=True)
class Contest:
    """With ``too_few``, the words for that, there are no contenders.

    ``new_rows`` counts those that the incumbent has not seen, where that is known, and ``keys`` are
    the rows' own where the contenders have one set of them.
    """

    incumbent: Contender | None
    challengers: list[Contender]
    notes: list[str] = field(default_factory=list)
    keys: Keys | None = None
    new_rows: int | None = None
    too_few: str | None = None


@dataclass(frozen=True)
class Arena:
    """The challengers, by name, and the rules that they compete under."""

    client: MlflowClient
    grid: tracking.Grid
    names: Sequence[str]
    rules: GateConfig

    def vacant(self) -> Contest:
        return Contest(None, self._logged(self.grid.repeats))

    def against(
        self, champion: ModelVersion, own: Mapping[int, tracking.CandidateRun], data: Any
    ) -> Contest:
        shared = on_the_same_rows(own, self.grid)
        if shared and (data is None or isinstance(data, Origin)):
            return self._from_its_runs(shared)
        if data is None:
            raise Refusal(f"{_ELSEWHERE} {_ADVICE}")
        supplied = Supplied.to(champion, data, self.grid)
        is_ours = models.is_ours(supplied.model)
        if shared and is_ours:  # it trained on this very table, and its runs are the fair evidence
            return self._from_its_runs(shared)
        if unseen.remembers(supplied.model):
            return self._on_unseen_rows(supplied, data, own, None)
        if is_ours and (end := unseen.end_of_its_table(supplied, own, by_answers=True)):
            return self._on_unseen_rows(supplied, data, own, end)
        if isinstance(data, Origin):
            raise Refusal(
                f"{_ELSEWHERE} It does not remember its training rows, and its runs do not show "
                f"which of this table's they are. {_ADVICE} Or promote under another alias."
            )
        return self._on_all_rows(supplied)

    def _logged(self, repeats: Sequence[int]) -> list[Contender]:
        return [logged(name, [self.grid.cells[name, r] for r in repeats]) for name in self.names]

    def _from_its_runs(self, cells: Mapping[int, tracking.CandidateRun]) -> Contest:
        is_alike = all(cell.thresholds == self.rules.thresholds for cell in cells.values())
        if is_alike and self.rules.policy != "sequential":
            found = Contest(logged("incumbent", list(cells.values())), self._logged(list(cells)))
            return replace(found, notes=self._on_repeats(cells), new_rows=0)
        rows = {repeat: tracking.download(cell.run, "validation") for repeat, cell in cells.items()}
        return replace(self._from_predictions(rows), new_rows=0)

    def _on_all_rows(self, supplied: Supplied) -> Contest:
        rows = {
            repeat: _with(stored, supplied.predict(features))
            for repeat, (features, stored) in supplied.by_repeat(self.grid).items()
        }
        found = self._from_predictions(rows)
        note = "The incumbent was scored on the supplied rows; it must not have trained on them."
        return replace(found, notes=[note, *found.notes])

    def _from_predictions(self, rows: Mapping[int, tracking.Predictions]) -> Contest:
        if self.rules.policy != "sequential":
            incumbent = scored(
                "incumbent", [own.sample for own in rows.values()], self.rules.thresholds
            )
            return Contest(incumbent, self._logged(list(rows)), self._on_repeats(rows))
        repeats = _poolable(rows)
        every = pooled([rows[repeat] for repeat in repeats])
        theirs = {name: self._pooled(name, repeats).sample for name in self.names}
        return self._on_one_set(every.sample, theirs, keys_of(every.sample, every.row_id))

    def _on_unseen_rows(
        self,
        supplied: Supplied,
        data: Any,
        own: Mapping[int, tracking.CandidateRun],
        end: int | None,
    ) -> Contest:
        """Each row once, with a challenger's final fit where it has one, as the incumbent does."""
        by_repeat = supplied.by_repeat(self.grid)
        repeats = _poolable({repeat: stored for repeat, (_, stored) in by_repeat.items()})
        parts = [by_repeat[repeat][1] for repeat in repeats]
        every, frames = pooled(parts), [pd.DataFrame(by_repeat[r][0]) for r in repeats]
        features, ids = pd.concat(frames).iloc[first_appearances(parts)], every.row_id
        times = data.times[ids] if isinstance(data, Origin) and data.times is not None else None
        seen, keys = np.full(len(features), ids is None), None
        if end is None:
            seen, keys = unseen.seen_by(supplied.model, features, times)
            # A column that is worked out over the whole table changes every old row's key.
            if ids is not None and ids.dtype.kind == "i" and not seen.any():
                end = unseen.end_of_its_table(supplied, own, by_answers=False)
        if end is not None and ids is not None:
            seen = ids < end
        if times is None and (groups := every.sample.groups) is not None:
            seen = np.isin(groups, groups[seen])  # the challengers were not shown its group either
        new = ~seen
        weighs = new if every.sample.w is None else new & (every.sample.w > 0)
        if too_few := _too_few(every.sample.y, weighs):
            if keys is not None and times is None and unseen.rows_repeat(supplied.model):
                too_few += _EQUAL_ROWS
            return Contest(None, [], new_rows=int(new.sum()), too_few=too_few)
        incumbent = replace(part_of(every.sample, new), p=supplied.predict(features[new]))
        theirs = {name: part_of(self._best_of(name, repeats, data), new) for name in self.names}
        keys = keys_of(incumbent, None if ids is None else ids[new]) if keys is None else keys[new]
        if times is not None:
            incumbent = in_stretches(incumbent, times[new])
            theirs = {name: replace(rows, groups=incumbent.groups) for name, rows in theirs.items()}
        note = f"They were compared on {new.sum():,} rows that the incumbent has not seen."
        return replace(
            self._on_one_set(incumbent, theirs, keys), notes=[note], new_rows=int(new.sum())
        )

    def _pooled(self, name: str, repeats: Sequence[int]) -> tracking.Predictions:
        cells = (self.grid.cells[name, repeat] for repeat in repeats)
        return pooled([tracking.download(cell.run, "validation") for cell in cells])

    def _best_of(self, name: str, repeats: Sequence[int], data: Any) -> Sample:
        rows = self._pooled(name, repeats)
        final = final_for(self.client, self.grid.runs_of(name)[0], data, fit=False)
        if final is None or rows.row_id is None:
            return rows.sample
        held_out = tracking.download(final.run, "validation")
        places = pd.Index(held_out.row_id).get_indexer(rows.row_id)
        return (
            rows.sample if (places < 0).any() else replace(rows.sample, p=held_out.sample.p[places])
        )

    def _on_one_set(self, incumbent: Sample, theirs: Mapping[str, Sample], keys: Keys) -> Contest:
        mode, challengers = self.rules.thresholds, []
        for name, sample in theirs.items():
            own, runs = (
                scored(name, [sample], mode),
                logged(name, self.grid.shared_runs(name), whole=False),
            )
            others = {key: runs.mean(key) for key in runs.metrics[0]}  # for floors
            challengers.append(replace(own, metrics=[{**others, **own.metrics[0]}]))
        return Contest(scored("incumbent", [incumbent], mode), challengers, keys=keys)

    def _on_repeats(self, shared: Mapping[int, Any]) -> list[str]:
        is_all = len(shared) == len(self.grid.repeats)
        return [] if is_all else [f"The incumbent shares only repeat {listing(shared)}."]


def _with(stored: tracking.Predictions, p: Any) -> tracking.Predictions:
    return replace(stored, sample=replace(stored.sample, p=read_sample(stored.sample.y, p).p))


def _poolable(rows: Mapping[int, tracking.Predictions]) -> list[int]:
    """Without row ids, nothing says which rows the repeats share, so only the first counts."""
    return list(rows)[: None if all(own.row_id is not None for own in rows.values()) else 1]


def _too_few(y: Mask, new: Mask) -> str | None:
    lacking = max((FEWEST - (new & own).sum()) / own.mean() for own in (y, ~y))
    if lacking <= 0:
        return None
    return (
        f"The incumbent has seen all but {new.sum():,} of the challengers' held-out rows, with "
        f"{(new & y).sum()} positives among them. A comparison needs {FEWEST} of each class: about "
        f"{math.ceil(lacking):,} more new rows."
    )
