"""One challenger against the incumbent or, with none, against a constant forecast."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..metrics import RECALIBRATED, STAND_INS, direction
from ._contender import Contender, constant_beside
from ._evidence import Evidence, on_the_margin, on_the_order, on_the_selector
from ._guard import miscalibrated
from ._lead import ROUNDING, Duel
from ._rules import GateConfig
from ._splits import distinct_splits

_LINE_ROUNDING = 1e-7  # of a score that follows a fitted line


@dataclass(frozen=True)
class Hearing:
    duel: Duel
    vacant: bool
    challengers: int

    @classmethod
    def of(
        cls, challenger: Contender, incumbent: Contender | None, rules: GateConfig, challengers: int
    ) -> Hearing:
        splits = distinct_splits([challenger, *filter(None, [incumbent])])
        duel = Duel(challenger, incumbent or constant_beside(challenger), splits, rules)
        return cls(duel, incumbent is None, challengers)

    @property
    def ours(self) -> Contender:
        return self.duel.ours

    @property
    def rules(self) -> GateConfig:
        return self.duel.rules

    @property
    def guarded(self) -> bool:
        return self.rules.guard and self.rules.selector in STAND_INS

    @property
    def measure(self) -> str:
        """The score in which the challenger must lead."""
        return STAND_INS[self.rules.selector] if self.guarded else self.rules.selector

    @property
    def margin(self) -> float:
        return 0.0 if self.vacant else self.rules.margin

    def gain(self, key: str) -> float:
        return direction(key) * (self.ours.mean(key) - self.duel.theirs.mean(key))

    @property
    def leads(self) -> bool:
        rounding = _LINE_ROUNDING if self.measure == RECALIBRATED else ROUNDING
        return self.gain(self.measure) > rounding

    @cached_property
    def our_fault(self) -> str | None:
        return self._miscalibration(self.ours)

    @cached_property
    def their_fault(self) -> str | None:
        return None if self.vacant else self._miscalibration(self.duel.theirs)

    @property
    def needs_calibrating(self) -> bool:
        """Its probabilities are visibly off, and worse than those that are served now."""
        return self.guarded and not self.vacant and self.gain("brier") < 0 and bool(self.our_fault)

    @property
    def mends_calibration(self) -> bool:
        """Its probabilities are sound, and better than a visibly miscalibrated incumbent's."""
        better = self.guarded and not self.margin and self.gain("brier") > 0
        return better and bool(self.their_fault) and not self.our_fault

    @cached_property
    def evidence(self) -> Evidence | None:
        """None where the policy asks for no test, or there is no lead to test."""
        tested = self.rules.policy in ("significant", "sequential") and (
            self.rules.guard or not self.vacant
        )
        if not tested or not (self.leads or self.mends_calibration):
            return None
        if self.vacant:
            return self.order
        return on_the_margin(self.duel, self.order) if self.guarded else on_the_selector(self.duel)

    @cached_property
    def order(self) -> Evidence:
        level = self.rules.alpha / self.challengers
        return on_the_order(self.duel, level, mends_calibration=self.mends_calibration)

    def p_value(self, evidence: Evidence) -> float:
        return min(1.0, self.challengers * evidence.p)

    def is_significant(self, evidence: Evidence) -> bool:
        return self.p_value(evidence) <= self.rules.alpha

    @property
    def passes(self) -> bool:
        """Whether it meets the policy, its own calibration aside."""
        gain = self.gain(self.measure)
        if self.evidence is not None and not self.is_significant(self.evidence):
            return False
        if self.mends_calibration:
            return self.evidence is not None or gain > -_LINE_ROUNDING
        return self.leads and gain >= self.margin - ROUNDING

    @property
    def wins(self) -> bool:
        return self.passes and not self.needs_calibrating

    def _miscalibration(self, contender: Contender) -> str | None:
        if not self.rules.guard:
            return None
        return miscalibrated(contender, len(self.duel.splits), self.duel.ratio)
