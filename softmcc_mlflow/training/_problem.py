"""One setting's data, checked, described and split."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import tracking
from .._errors import InputError, check_count, unknown
from ..checks import Finding, TrainingData, accepting, announce, run_checks
from ..metrics import Floats, Labels, Rows, read_labels, read_segments, sample_for
from ..tables import (
    Description,
    as_frame,
    describe,
    describe_as_given,
    find_columns,
    segment_values,
)
from ._splits import (
    Split,
    SplitPlan,
    cv_plan,
    folds_plan,
    for_cross_fitting,
    paper_groups,
    random_plan,
    row_groups,
)
from ._windows import TimeColumn, time_plan

PAPER_SEED = 42


@dataclass(frozen=True)
class Problem:
    """Compared by ``identity`` alone, so that a worker's caches recognise each copy it is sent."""

    features: pd.DataFrame = field(compare=False)
    # For the built-in preprocessing, and for candidates that read the table themselves.
    description: Description = field(compare=False)
    as_given: Description = field(compare=False)
    labels: Labels = field(compare=False)
    plan: SplitPlan = field(compare=False)
    # Only when the user gave groups: then the calibration folds keep them apart too.
    groups: Rows | None = field(compare=False)
    # Those groups, joined with rows that are equal. The paper's own study does not record them.
    dependent_groups: Rows | None = field(compare=False)
    weights: Floats | None = field(compare=False)
    times: Floats | None = field(compare=False)
    # With the columns that serve as times or weights, which an older champion may read.
    all_columns: pd.DataFrame = field(compare=False)
    segments: dict[str, Any] = field(compare=False)
    findings: tuple[Finding, ...] = field(compare=False, default=())
    # What ``remember_rows`` has worked out, by the description of the columns.
    remembered: dict[str, tuple[Any, str]] = field(compare=False, default_factory=dict)
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    @classmethod
    def build(
        cls,
        X: Any,
        y: Any,
        *,
        repeats: int,
        pos_label: Any = None,
        groups: Any = None,
        seed: int = PAPER_SEED,
        as_in_paper: bool = False,
        preprocess: bool = True,
        time: Any = None,
        gap: Any = None,
        cv: Any = None,
        sample_weight: Any = None,
        segments: Any = None,
        accept: Sequence[str] = (),
        protocol: str = "paper",
    ) -> Problem:
        """Check the data and split it. Nothing is fitted, so every error here comes first."""
        repeats, seed = check_count("repeats", repeats, 1), check_count("seed", seed, 0)
        if time is not None and cv is not None:
            raise InputError("time and cv each say how to split. Give one of them.")
        if gap is not None and time is None:
            raise InputError("gap is for splits by time. Name the time column too (--time).")
        labels, features = read_labels(y, pos_label), as_frame(X)
        mask = labels.mask
        if len(features) != len(mask):
            raise InputError(
                f"X has {len(features)} rows and y has {len(mask)}. Pass the same rows."
            )
        all_columns, names = features, list(map(str, features.columns))
        if lacking := [name for name in accept if not find_columns([name], names)]:
            raise unknown("column to accept", lacking[0], names)
        levels = read_segments(segment_values(segments, features), len(mask))
        features, time = _pop_column(features, time)
        features, sample_weight = _pop_column(features, sample_weight)
        weights = sample_for(labels, np.zeros(len(mask)), sample_weight).w
        time = None if time is None else TimeColumn.read(pd.Series(time), len(mask))
        times = None if time is None else time.stored
        as_given = describe_as_given(features)
        description = describe(features) if preprocess and not as_in_paper else as_given
        features.attrs = all_columns.attrs = {}  # pandas would copy them in every operation
        if as_in_paper:
            group_ids = paper_groups(features, mask)
        else:
            used = features[[column.name for column in description.columns]]
            group_ids = row_groups(used, mask, groups, times)
        if time is not None:
            plan = time_plan(mask, time, gap, repeats)
        elif cv is not None:
            plan = cv_plan(cv, features, mask, groups, group_ids, seed)
        else:
            make = folds_plan if protocol == "folds" else random_plan
            plan = make(mask, group_ids, repeats, seed)
        if protocol == "folds":
            plan = for_cross_fitting(plan, mask, times, weights)
        at_random = time is None and (cv is None or hasattr(cv, "__index__"))
        table = TrainingData(features, description, mask, at_random, group_ids)
        findings = () if as_in_paper else accepting(run_checks(table), accept)
        announce(findings)
        return cls(
            features,
            description,
            as_given,
            labels,
            plan,
            None if groups is None else group_ids,
            None if as_in_paper else group_ids,
            weights,
            times,
            all_columns,
            levels,
            findings,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"all_columns": None, "remembered": {}}  # workers have no use for them

    @property
    def splits(self) -> list[Split]:
        return self.plan.repeats

    @property
    def usable_rows(self) -> Rows:
        """All rows, less any that the plan leaves out."""
        return np.setdiff1d(np.arange(len(self.features)), self.plan.left_out)

    def has_segments_of(self, cell: tracking.CandidateRun, rows: Rows) -> bool:
        """Whether a run that scored these rows stored the segments that are asked for now."""
        wanted = self.predictions(rows, np.zeros(len(rows))).segments_hash
        return cell.tags.get(tracking.fmt.segments_tag("validation"), "") == wanted

    def predictions(self, rows: Rows, p: Any) -> tracking.Predictions:
        """``p`` holds the positive class's probability, or both classes' with the positive last."""
        part = [
            None if column is None else column[rows]
            for column in (self.weights, self.dependent_groups)
        ]
        sample = sample_for(read_labels(self.labels.mask[rows]), p, *part)
        sample = replace(sample, segments={k: levels[rows] for k, levels in self.segments.items()})
        return tracking.Predictions(
            sample, rows.astype("int64"), self.labels.positive, self.labels.negative
        )


def _pop_column(features: pd.DataFrame, option: Any) -> tuple[pd.DataFrame, Any]:
    """An option that names a column gets its values, and the column is then no feature."""
    if not isinstance(option, str):
        return features, option
    name = find_columns([option], features.columns).get(option)
    if name is None:
        raise unknown("column", option, list(features.columns))
    return as_frame(features.drop(columns=name)), features[name]
