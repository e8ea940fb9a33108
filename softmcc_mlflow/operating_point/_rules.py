"""Threshold rules: what the user asks of the decisions, and which cut gives it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, unknown
from ..metrics import Floats, f1, mcc

# A precision counts as reached only with this many alerts, as fewer can be right by chance.
_FEWEST_ALERTS = 5
# Far beyond this, or its inverse, a cost times a count of rows overflows.
_LEAST_TARGET = 1e-100


class Counts(NamedTuple):
    """The positives and negatives flagged at each cut, from the highest along the last axis."""

    tp: Floats
    fp: Floats

    @classmethod
    def cumulated(cls, by_level: Floats) -> Counts:
        """From the positives at each level and then the negatives, along the last axis."""
        return cls(*(half.cumsum(axis=-1) for half in np.split(by_level, 2, axis=-1)))

    @property
    def positives(self) -> Floats:
        return self.tp[..., -1:]

    @property
    def negatives(self) -> Floats:
        return self.fp[..., -1:]

    @property
    def precision(self) -> Floats:
        return self.tp / np.where(self.tp > 0, self.tp + self.fp, 1)

    @property
    def recall(self) -> Floats:
        return self.tp / self.positives

    @property
    def share(self) -> Floats:
        return (self.tp + self.fp) / (self.positives + self.negatives)

    @property
    def mcc(self) -> Floats:
        return np.asarray(mcc(self.tp, self.fp, self.positives, self.negatives))

    @property
    def auprc(self) -> Floats:
        return np.asarray((np.diff(self.recall, prepend=0) * self.precision).sum(axis=-1))


@dataclass(frozen=True)
class _Kind:
    """``objective`` is highest at the best cut, and -inf where the target is missed.

    ``value`` says how good a model is at a cut, and ``measure`` is that quantity's name.
    """

    objective: Callable[[Counts, float], Any]
    words: str
    measure: str
    value: Callable[[Counts, float], Any] | None = None  # by default, the objective
    max_target: float | None = None  # None for a rule that takes no target
    is_optimum: bool = False


def _where(met: Any, objective: Any) -> Any:
    return np.where(met, objective, -np.inf)


_SLACK = 1e-12
_KINDS = {
    "mcc": _Kind(lambda c, _: c.mcc, "the best MCC", "MCC", is_optimum=True),
    "f1": _Kind(lambda c, _: f1(c.tp, c.fp, c.positives), "the best F1", "F1", is_optimum=True),
    "precision": _Kind(
        lambda c, t: _where(c.precision >= t - _SLACK, c.tp),
        "a precision of {:g}",
        "recall",
        lambda c, _: c.recall,
        max_target=1,
    ),
    "recall": _Kind(
        lambda c, t: _where(c.recall >= t - _SLACK, -c.share),
        "a recall of {:g}",
        "precision",
        lambda c, _: c.precision,
        max_target=1,
    ),
    "alerts": _Kind(
        lambda c, t: _where(c.share <= t + _SLACK, c.share),
        "flagging {:g} of the rows",
        "precision",
        lambda c, _: c.precision,
        max_target=1,
    ),
    "cost": _Kind(
        lambda c, t: t * c.tp - c.fp,
        "the least cost when a miss costs {:g} false alarms",
        "share of the cost saved",
        lambda c, t: c.recall - c.fp / (t * c.positives),
        max_target=1 / _LEAST_TARGET,
        is_optimum=True,
    ),
}


@dataclass(frozen=True)
class ThresholdRule:
    kind: str
    target: float = 0.0

    @classmethod
    def parse(cls, text: Any) -> ThresholdRule:
        kind, has_target, value = (part.strip() for part in str(text).lower().partition("="))
        if kind not in _KINDS:
            raise unknown("decision rule", kind, _KINDS)
        limit = _KINDS[kind].max_target
        if limit is None:
            if has_target:
                raise InputError(f"decide={text!r}: {kind} takes no value. Write {kind} alone.")
            return cls(kind)
        try:
            target = float(value[:-1] + "e-2" if value.endswith("%") else value)
        except ValueError:
            target = math.nan
        if not _LEAST_TARGET <= target <= limit:
            example = (
                "a number above 0, and not an extreme one, as in cost=20"
                if limit > 1
                else f"a share above 0 and up to 1, as in {kind}=0.1"
            )
            raise InputError(f"decide={text!r}: give {example}.")
        return cls(kind, target)

    def __str__(self) -> str:
        return f"{self.kind}={self.target:.12g}" if self.target else self.kind

    @property
    def words(self) -> str:
        return _KINDS[self.kind].words.format(self.target)

    @property
    def is_optimum(self) -> bool:
        """Whether it seeks the peak of a noisy curve, rather than where one crosses a target."""
        return _KINDS[self.kind].is_optimum

    @property
    def measure(self) -> str:
        """What tells two models apart under this rule, such as precision at a fixed recall."""
        return _KINDS[self.kind].measure

    def best_values(self, counts: Counts) -> Floats:
        """The measure at the best cut; 0 where no cut meets the target."""
        kind = _KINDS[self.kind]
        objective = kind.objective(counts, self.target)
        values = objective if kind.value is None else kind.value(counts, self.target)
        at_best = np.take_along_axis(values, objective.argmax(axis=-1)[..., None], axis=-1)[..., 0]
        return np.where(np.isfinite(objective).any(axis=-1), at_best, 0.0)

    def best_cuts(self, counts: Counts) -> Any:
        """The highest of the best cuts; where none meets the target, the one that comes nearest."""
        objective = _KINDS[self.kind].objective(counts, self.target)
        nearest = counts.precision.argmax(axis=-1) if self.kind == "precision" else 0
        return np.where(np.isfinite(objective).any(axis=-1), objective.argmax(axis=-1), nearest)

    def out_of_reach(self, counts: Counts, rows: Floats) -> str | None:
        """What can be had instead, if the target cannot. ``rows`` counts the rows at each cut."""
        if self.kind == "alerts" and counts.share[0] > self.target + _SLACK:
            return f"The fewest that it can flag is {counts.share[0]:.3g} of the rows"
        has_enough = rows >= min(_FEWEST_ALERTS, rows[counts.recall.argmax()])
        at = int(np.where(has_enough, counts.precision, -1).argmax())
        if self.kind == "precision" and counts.precision[at] < self.target - _SLACK:
            return (
                f"Its best precision is {math.floor(1000 * counts.precision[at]) / 1000:g}, at a "
                f"recall of {counts.recall[at]:.3g}"
            )
        return None
