"""What to do about an assessment, and the words for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._errors import listing
from ..metrics import Sample
from ._assess import (
    Assessment,
    Measure,
    NewRows,
    threshold_for_the_alert_rate,
    threshold_that_keeps,
)
from ._columns import MovedColumn
from ._promise import ALERTS, Promise

Action = Literal["nothing", "threshold", "refit", "rollback"]
_REFIT = "Refit the champion on recent rows, and validate by time."


@dataclass(frozen=True)
class Advice:
    action: Action
    reason: str
    threshold: float | None = None


def advise(
    promise: Promise,
    rows: NewRows,
    found: Assessment,
    moved: Sequence[MovedColumn],
    better_predecessor: Callable[[Sample], int | None],
) -> Advice:
    """The least drastic step that would end the alarms.

    ``better_predecessor`` gives the number of the version before, if it wins on the labelled rows.
    """
    if not (alarms := found.alarms):
        off = [_words(m) for m in found.measures if m.is_off and m.segment is None]
        doubt = f" {' '.join(off)} On so few independent rows that may be chance." if off else ""
        return Advice("nothing", f"No alarm.{doubt}")
    labelled = rows.sample.take(rows.labelled)
    what = " ".join(map(_words, alarms[:4]))
    what += f" There are {len(alarms) - 4} more alarms." if len(alarms) > 4 else ""
    if moved:
        names = listing((repr(column.column) for column in moved), 3)
        what += f" First check whether {names} moved through a fault in the data."
    failed = [alarm for alarm in alarms if alarm.name != ALERTS]
    if not failed:
        threshold = threshold_for_the_alert_rate(promise, rows.sample)
        return _new_threshold(promise, threshold, what, "the forecast number of alerts")
    if not found.is_selective:
        is_overall = any(alarm.segment is None for alarm in failed)
        if is_overall and (threshold := threshold_that_keeps(promise, labelled)) is not None:
            gives = "nine tenths or more of the promised precision and recall"
            return _new_threshold(promise, threshold, what, gives)
        if (version := better_predecessor(labelled)) is not None:
            better = (
                f"The champion's predecessor, version {version}, is significantly better on these "
                "rows"
            )
            return Advice("rollback", f"{what} {better}: roll back.")
    return Advice("refit", f"{what} {_REFIT}")


def _new_threshold(promise: Promise, threshold: float | None, what: str, gives: str) -> Advice:
    if threshold is None:
        return Advice("refit", f"{what} No threshold gives {gives}. {_REFIT}")
    words = (
        f"{what} On these rows a threshold of {threshold:.4g}, in place of "
        f"{promise.threshold:.4g}, gives {gives}."
    )
    if (held_out := promise.held_out) is not None:
        share = float(np.average(held_out.p >= threshold, weights=held_out.w))
        if share > 0:
            words += f" To set it, promote with the rule alerts={math.ceil(1e6 * share) / 1e6:g}."
    return Advice("threshold", words, threshold)


def _words(measure: Measure) -> str:
    if measure.name == ALERTS:
        now, then = (f"{1000 * value:.1f}" for value in (measure.delivered, measure.promised))
        return f"The champion flags {now} rows per 1,000, where {then} were forecast."
    where = "" if measure.segment is None else " where {} is {!r}".format(*measure.segment)
    return (
        f"{measure.name.capitalize()}{where} is {measure.delivered:.1%}, against "
        f"{measure.promised:.1%} promised."
    )
