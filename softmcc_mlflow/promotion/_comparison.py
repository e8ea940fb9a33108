"""Putting the incumbent and the challengers on the same rows, none of which it has seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import InputError, listing
from ..gate import Contender, Keys, keys_of, scored
from ..metrics import Mask, Sample, read_sample
from ..operating_point import (
    MIN_CLASS_ROWS,
    Curve,
    SideBySide,
    ThresholdRule,
    UnreachableRule,
    threshold_for,
)
from ..ranking import logged
from ..tables import LabelledFile
from ..tracking import Predictions, fmt
from ._incumbent import IncumbentScorer, LabelledRows
from ._load import Loaded
from ._messages import Reason, Refusal, reason


@dataclass(frozen=True)
class ComparisonData:
    """What the gate is given. If the new rows are too few, there are no challengers."""

    incumbent: Contender | None
    challengers: list[Contender]
    notes: tuple[Reason, ...] = ()
    # One key for each row, where the contenders have one set of rows and not repeats.
    keys: Keys | None = None
    # The rows that the incumbent has not seen, where that is known.
    new_rows: int | None = None
    # The incumbent as a refit of it must be compared: one model against one, not five against one.
    one_member: Contender | None = None
    # The incumbent's rows, each once, and a way to a challenger's on the same rows.
    pooled: Callable[[str], tuple[Sample, Sample]] | None = None
    # Whether the incumbent's rows are its own answers, and not those of its recipe's repeats.
    is_its_own: bool = False

    def side_by_side(self, loaded: Loaded, name: str, *, is_refit: bool) -> SideBySide | None:
        """Each model has the threshold that the alias's rule sets on its own held-out rows."""
        rule, champion = loaded.state.config.gate.decide, loaded.champion
        if self.pooled is None or rule is None or champion is None:
            return None
        try:
            old, new = self.pooled(name)
            final = loaded.final_fit(name) if self.is_its_own and self.new_rows else None
            held_out = final.predictions().sample if final else new
        except tracking.ArtifactError:
            return None
        if is_refit and self.one_member:
            old = self.one_member.rows(0) or old
        stored = (
            champion.threshold
            if self.is_its_own and str(rule) == str(champion.rule or "mcc")
            else None
        )
        before = _threshold(rule, old, averaged=False) if stored is None else stored
        return SideBySide(
            old, new, (before, _threshold(rule, held_out, averaged=final is not None))
        )


def _threshold(rule: ThresholdRule, rows: Sample, *, averaged: bool) -> float:
    """Where the rule's target is out of reach, the threshold that comes nearest."""
    try:
        return threshold_for(rule, rows, averaged=averaged)
    except UnreachableRule:
        curve = Curve.of(rows)
        return float(curve.thresholds[rule.best_cuts(curve.counts)])


def load_comparison(loaded: Loaded, data: LabelledRows | LabelledFile | None) -> ComparisonData:
    """From the incumbent's stored predictions where they serve, else by running its model."""
    if not loaded.state.challengers:
        return ComparisonData(None, [], new_rows=0)
    if loaded.champion is None:
        return ComparisonData(None, _as_logged(loaded, loaded.grid.repeats))
    shared = loaded.runs_on_the_same_rows
    is_training_table = isinstance(data, LabelledRows) and data.is_training_table
    if loaded.state.as_incumbent or (shared and (data is None or is_training_table)):
        return _from_its_runs(loaded, shared)
    if data is None:
        raise Refusal("other_rows")
    try:
        return _by_running_it(loaded, IncumbentScorer.load(loaded.champion, loaded.grid, data))
    except InputError as error:
        if is_training_table:  # the user supplied no validation_data that could be at fault
            raise Refusal("cannot_score_the_table", error=str(error)) from None
        raise


def _by_running_it(loaded: Loaded, scorer: IncumbentScorer) -> ComparisonData:
    is_ours = models.is_ours(scorer.model)
    if is_ours and (shared := loaded.runs_on_the_same_rows):
        # It trained on this very table, so only its runs' held-out predictions are fair evidence.
        return _from_its_runs(loaded, shared)
    if training := models.training_rows(scorer.model):
        return _on_unseen_rows(loaded, scorer, training, None)
    if is_ours and (end := scorer.end_of_its_table(loaded.champion_runs, by_answers=True)):
        return _on_unseen_rows(loaded, scorer, None, end)
    if scorer.rows.is_training_table:
        raise Refusal("training_rows_unknown")
    rows = {
        repeat: stored.with_probabilities(read_sample(stored.sample.y, scorer.predict(features)).p)
        for repeat, (features, stored) in scorer.by_repeat().items()
    }
    found = _from_predictions(loaded, rows)
    return replace(found, notes=(reason("on_supplied_rows"), *found.notes), is_its_own=True)


def _from_its_runs(loaded: Loaded, cells: Mapping[int, tracking.CandidateRun]) -> ComparisonData:
    gate = loaded.state.config.gate
    if gate.criterion.accumulates or any(c.thresholds != gate.thresholds for c in cells.values()):
        rows = {repeat: cell.predictions() for repeat, cell in cells.items()}
        return replace(_from_predictions(loaded, rows), new_rows=0)
    incumbent = logged("incumbent", list(cells.values()))
    found = _on_repeats(loaded, incumbent, list(cells), lambda repeat: cells[repeat].predictions())
    return replace(found, new_rows=0)


def _from_predictions(loaded: Loaded, rows: Mapping[int, Predictions]) -> ComparisonData:
    gate = loaded.state.config.gate
    if not gate.criterion.accumulates:
        incumbent = scored("incumbent", [part.sample for part in rows.values()], gate.thresholds)
        return _on_repeats(loaded, incumbent, list(rows), rows.__getitem__)
    repeats = _poolable(rows)
    every = tracking.pooled([rows[repeat] for repeat in repeats])
    samples = {name: _pooled(loaded, name, repeats).sample for name in loaded.state.challengers}
    return _on_one_set(loaded, every.sample, samples, keys_of(every.sample, every.row_id))


def _on_unseen_rows(
    loaded: Loaded, scorer: IncumbentScorer, training: models.SeenRows | None, end: int | None
) -> ComparisonData:
    """The incumbent's rows are known from its ``training`` keys, or as those before row ``end``."""
    by_repeat = scorer.by_repeat()
    repeats = _poolable({repeat: stored for repeat, (_, stored) in by_repeat.items()})
    parts = [by_repeat[repeat][1] for repeat in repeats]
    every, frames = tracking.pooled(parts), [pd.DataFrame(by_repeat[r][0]) for r in repeats]
    features, ids = pd.concat(frames).iloc[tracking.first_appearances(parts)], every.row_id
    times = None if scorer.rows.times is None else scorer.rows.times[ids]
    seen, keys = np.full(len(features), ids is None), None
    if training is not None:
        seen, keys = scorer.seen(training, features, times)
        # A column that is computed over the whole table changes every old row's key.
        if ids is not None and ids.dtype.kind == "i" and not seen.any():
            end = scorer.end_of_its_table(loaded.champion_runs, by_answers=False)
    if end is not None and ids is not None:
        seen = ids < end
    if times is None and (groups := every.sample.groups) is not None:
        seen = np.isin(groups, groups[seen])  # the challengers did not train on a row's group
    new, count = ~seen, int((~seen).sum())
    if not count and (held_out := _its_held_out_rows(loaded)):
        return replace(_from_predictions(loaded, held_out), new_rows=0)
    if too_few := _too_few(every.sample, new):
        are_ambiguous = training is not None and times is None and not training.are_distinct
        notes = (too_few, reason("equal_rows_count_as_seen")) if are_ambiguous else (too_few,)
        return ComparisonData(None, [], notes, new_rows=count)
    incumbent = replace(every.sample.take(new), p=scorer.predict(features[new]))
    keys = keys_of(incumbent, None if ids is None else ids[new]) if keys is None else keys[new]
    samples = {
        name: _as_shipped(loaded, name, repeats).take(new) for name in loaded.state.challengers
    }
    if times is not None:
        incumbent = tracking.in_time_blocks(incumbent, times[new])
        samples = {name: replace(rows, groups=incumbent.groups) for name, rows in samples.items()}
    found = _on_one_set(loaded, incumbent, samples, keys)
    refit = loaded.state.refresh_candidate(count)
    p = scorer.predict_with_one_member(features[new]) if refit and loaded.final_fit(refit) else None
    if p is not None:
        mode = loaded.state.config.gate.thresholds
        found = replace(found, one_member=scored("incumbent", [replace(incumbent, p=p)], mode))
    notes = (reason("on_unseen_rows", rows=count),)
    return replace(found, notes=notes, new_rows=count, is_its_own=True)


def _its_held_out_rows(loaded: Loaded) -> dict[int, Predictions] | None:
    """A final fit's predictions, cut like the challengers' folds, if they are of the same rows.

    So a champion of the paper's protocol can meet the protocol "folds" on the same table.
    """
    champion, grid = loaded.champion, loaded.grid
    firsts = [grid.block(repeat)[0] for repeat in grid.repeats]
    if champion is None or not champion.is_final or fmt.PROTOCOL not in firsts[0].tags:
        return None
    if (final := loaded.runs.get(str(champion.evaluated_in))) is None:
        return None
    try:
        own, found = loaded.runs.candidate(final).predictions(), {}
    except tracking.ArtifactError:
        return None
    for cell in firsts:
        if (rows := _answered_by(own, cell.predictions())) is None:
            return None
        found[cell.repeat] = rows
    return found


def _as_logged(loaded: Loaded, repeats: Sequence[int]) -> list[Contender]:
    cells = loaded.grid.cells
    return [logged(name, [cells[name, r] for r in repeats]) for name in loaded.state.challengers]


def _on_repeats(
    loaded: Loaded,
    incumbent: Contender,
    repeats: Sequence[int],
    rows_of: Callable[[int], Predictions],
) -> ComparisonData:
    def pooled(name: str) -> tuple[Sample, Sample]:
        rows = {repeat: rows_of(repeat) for repeat in repeats}
        kept = _poolable(rows)
        return tracking.pooled([rows[r] for r in kept]).sample, _pooled(loaded, name, kept).sample

    is_all = len(repeats) == len(loaded.grid.repeats)
    notes = () if is_all else (reason("on_some_repeats", repeats=listing(repeats)),)
    return ComparisonData(incumbent, _as_logged(loaded, repeats), notes, pooled=pooled)


def _on_one_set(
    loaded: Loaded, incumbent: Sample, samples: Mapping[str, Sample], keys: Keys
) -> ComparisonData:
    mode, challengers = loaded.state.config.gate.thresholds, []
    for name, sample in samples.items():
        challenger = scored(name, [sample], mode)
        # A floor may be on any metric of the runs, so their means fill in what rows cannot give.
        runs = logged(name, loaded.grid.shared_runs(name), complete=False)
        means = {key: runs.mean(key) for key in runs.metrics[0]}
        challengers.append(replace(challenger, metrics=[{**means, **challenger.metrics[0]}]))
    return ComparisonData(
        scored("incumbent", [incumbent], mode),
        challengers,
        keys=keys,
        pooled=lambda name: (incumbent, samples[name]),
    )


def _pooled(loaded: Loaded, name: str, repeats: Sequence[int]) -> Predictions:
    return tracking.pooled([loaded.grid.cells[name, repeat].predictions() for repeat in repeats])


def _as_shipped(loaded: Loaded, name: str, repeats: Sequence[int]) -> Sample:
    """A challenger's pooled rows, with its final fit's held-out predictions where it has those."""
    rows, final = _pooled(loaded, name, repeats), loaded.final_fit(name)
    shipped = None if final is None else _answered_by(final.predictions(), rows)
    return (shipped or rows).sample


def _answered_by(source: Predictions, rows: Predictions) -> Predictions | None:
    """``rows`` with the probabilities of ``source``, if that has the same label for every id."""
    if source.row_id is None or rows.row_id is None:
        return None
    places = pd.Index(source.row_id).get_indexer(rows.row_id)
    if (places < 0).any() or not np.array_equal(source.sample.y[places], rows.sample.y):
        return None
    return rows.with_probabilities(source.sample.p[places])


def _poolable(rows: Mapping[int, Predictions]) -> list[int]:
    """Without row ids, nothing says which rows the repeats share, so only the first counts."""
    return list(rows)[: None if all(part.row_id is not None for part in rows.values()) else 1]


def _too_few(sample: Sample, new: Mask) -> Reason | None:
    y, new = sample.y, new if sample.w is None else new & (sample.w > 0)
    lacking = max((MIN_CLASS_ROWS - (new & label).sum()) / label.mean() for label in (y, ~y))
    if lacking <= 0:
        return None
    counts = {"rows": new.sum(), "positives": (new & y).sum(), "lacking": math.ceil(lacking)}
    return reason("too_few_new_rows", needed=MIN_CLASS_ROWS, **counts)
