"""A check of the champion on new rows: load, assess, advise and log. It moves no alias."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import tracking
from .._errors import InputError, SoftMCCError, listing
from ..gate import challenge
from ..metrics import Floats, Mask, Rows, Sample
from ..operating_point import MIN_CLASS_ROWS
from ..registry import Version, open_registry
from ._advice import advise
from ._assess import Assessment, NewRows, assess, calibration_fault
from ._columns import MovedColumn, moved_columns, outlined_profile
from ._new_rows import CheckOptions, RowFilter
from ._promise import Promise
from ._result import ChampionCheck, logged, measures_table, moved_table
from ._shipped import Shipped, held_out_of
from ._sources import FrameSource, Source


def check_champion(
    model_name: str,
    X: Any,
    y: Any = None,
    *,
    alias: str = "champion",
    time: str | None = None,
    gap: Any = None,
    as_of: Any = None,
    groups: str | None = None,
    sample_weight: str | None = None,
    segments: str | Sequence[str] | None = None,
    dry_run: bool = False,
) -> ChampionCheck:
    """Test whether the champion keeps its forecast on new rows, and say what to do if not.

    Rows that it trained on are left out. The check is logged, and no alias is changed.

    Parameters
    ----------
    model_name : str
    X : DataFrame or array
    y : array-like or the name of a column, optional
        The labels, with None or NaN where one is not known yet. Without labels, the check cannot
        see a change in what causes them.
    alias : str
    time : str, optional
        The column of times. By default the one that the champion was split by.
    gap : str or number, optional
        How long a label takes to arrive, such as "14d". By default the champion's own. The labels
        of younger rows are left out.
    as_of : date or number, optional
        When the labels were read. By default the newest row's time.
    groups, sample_weight : str, optional
        The columns of groups of dependent rows, and of weights.
    segments : str or list of str, optional
        Columns within whose values it is judged too. By default those that it was validated with.
    dry_run : bool
        Log nothing.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import pandas as pd
    >>> rows = pd.DataFrame({"amount": range(10, 2010), "age": 45})
    >>> check = sm.check_champion("detector", rows, ["fraud"] * 200 + ["ok"] * 1800)
    >>> check.action in ("refit", "rollback")
    True
    """
    options = CheckOptions(alias, time, gap, as_of, groups, sample_weight, segments, dry_run)
    return check(model_name, FrameSource.of(X, y), options)


def check(model_name: str, source: Source, options: CheckOptions) -> ChampionCheck:
    with open_registry(model_name, options.alias, f"load {model_name!r}") as registry:
        version = registry.champion()
        if version.threshold is None:
            raise InputError(
                f"Version {version.number} of {model_name!r} was not promoted by SoftMCC, so it "
                "has no threshold or forecast to check. Promote a candidate first."
            )
        before = version.predecessor(options.alias)
        predecessor = None if before is None else registry.version(before)
        champion = Shipped.load(version)
    held_out, experiment_id = held_out_of(version)
    if held_out is None and version.forecast is None:
        raise InputError(
            f"Version {version.number} of {model_name!r} has neither a forecast nor stored "
            "predictions, so there is no promise to check. Evaluate the model with its "
            "predictions stored, and promote that run."
        )
    promise = Promise(version.threshold, version.forecast, held_out)
    result = _Check(champion, predecessor, promise, source, options).run()
    return result if options.dry_run else logged(result, experiment_id, source.name)


@dataclass
class _Check:
    champion: Shipped
    predecessor: Version | None
    promise: Promise
    source: Source
    options: CheckOptions
    notes: list[str] = field(default_factory=list)

    def run(self) -> ChampionCheck:
        version, promise = self.champion.version, self.promise
        self._note_what_is_not_recorded()
        segments = list(promise.held_out.segments) if promise.held_out else []
        row_filter = RowFilter(self.champion, self.source, self.options, segments, self.notes)
        outcomes, time = self.source.outcomes(*version.labels), row_filter.time()
        times = None if time is None else time.stored
        features, p = self.champion.score(self.source, self._aside)
        new = row_filter.new(features, times, len(p))
        rows = row_filter.rows(p, outcomes, time, new)
        found, moved = assess(promise, rows), self._moved(features, new, rows.sample)
        self._note_on_the_labels(rows, found)
        probabilities_hold = self._probabilities_hold(rows, found)
        judged = np.flatnonzero(new)[rows.labelled]
        advice = advise(
            promise, rows, found, moved, lambda ours: self._better_predecessor(ours, judged, times)
        )
        return ChampionCheck(
            version.model_name,
            version.number,
            advice.action,
            advice.reason,
            advice.threshold,
            int(new.sum()),
            len(judged),
            measures_table(found.measures),
            moved_table(moved),
            probabilities_hold,
            tuple(self.notes),
        )

    @property
    def _aside(self) -> list[str]:
        options = self.options
        return list(filter(None, [options.time, options.groups, options.sample_weight]))

    def _note_what_is_not_recorded(self) -> None:
        held_out = self.promise.held_out
        if held_out is None:
            self.notes.append(
                "The champion's held-out predictions are gone. So the tests rest on the "
                "forecast's wider intervals, no segment is tested, and its probabilities are "
                "taken on trust."
            )
        elif self.promise.forecast is None:
            self.notes.append(
                "The champion has no forecast, so its held-out scores stand in. They flatter it, "
                "since they also set its threshold."
            )
        if held_out is not None and held_out.w is not None and not self.options.sample_weight:
            self.notes.append(
                "The champion's forecast counts rows by their weights, but these rows have none. "
                "Unless the weights only undid a sampling, name their column (--weight)."
            )

    def _moved(self, features: Any, new: Mask, sample: Sample) -> list[MovedColumn]:
        description, profile = self.champion.description, self.champion.profile
        if description is None or (training := self.champion.training) is None:
            self.notes.append("The champion holds no summary of its columns, so none is compared.")
            return []
        if profile is None:
            profile = outlined_profile(description, len(training.keys))
            self.notes.append(
                "The champion is from release 0.2.0 and holds no histograms, so columns are "
                "compared only for blanks, unknown levels and values out of range."
            )
        return moved_columns(description, profile, description.frame_of(features)[new], sample)

    def _note_on_the_labels(self, rows: NewRows, found: Assessment) -> None:
        positives, known = (rows.sample.y & rows.labelled).sum(), self.promise.by_segment
        segments = dict.fromkeys(measure.segment for measure in found.measures)
        if new := [f"{s[0]} = {s[1]!r}" for s in segments if s and s not in known]:
            self.notes.append(
                f"The champion was not validated on {listing(new, 4)}, so those figures are shown "
                "without a test."
            )
        if not rows.labelled.any():
            self.notes.append(
                "Without labels, the expected figures assume that each probability still means "
                "what it did. They cannot show a change in what causes the label."
            )
        elif found.is_selective:
            self.notes.append(
                "Flagged rows have labels at another rate than the rest, which would distort "
                "recall and MCC. Only precision is judged."
            )
        elif positives < MIN_CLASS_ROWS:
            self.notes.append(f"With {positives} positives, a fall in recall would hardly show.")

    def _probabilities_hold(self, rows: NewRows, found: Assessment) -> bool | None:
        labelled, held_out = rows.sample.take(rows.labelled), self.promise.held_out
        if found.is_selective or not labelled.weights.any():
            return None
        if (fault := calibration_fault(labelled, self.promise.threshold)) is None:
            return True if labelled.y.sum() >= MIN_CLASS_ROWS else None
        never = held_out is not None and calibration_fault(held_out, self.promise.threshold)
        since = " They did not hold on its held-out rows either." if never else ""
        self.notes.append(f"The champion's probabilities do not hold: {fault}.{since}")
        return False

    def _better_predecessor(self, ours: Sample, judged: Rows, times: Floats | None) -> int | None:
        """The gate decides, on the rows ``judged`` less any that the predecessor trained on."""
        version = self.predecessor
        if version is None or version.labels != self.champion.version.labels:
            return None
        try:
            with tracking.connect("load the predecessor", registry_only=True):
                predecessor = Shipped.load(version)
            features, p = predecessor.score(self.source, self._aside)
            seen = predecessor.seen(features, times)
            kept = np.ones(len(judged), dtype=bool) if seen is None else ~seen[judged]
            ours, theirs = ours.take(kept), {"predecessor": p[judged[kept]]}
            verdict = challenge(ours.y, ours.p, theirs, sample_weight=ours.w, groups=ours.groups)
        except SoftMCCError as error:
            self.notes.append(
                f"The champion's predecessor, version {version.number}, was not tried. {error}"
            )
            return None
        return version.number if verdict.winner else None
