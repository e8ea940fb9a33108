"""The test of one challenger against the incumbent or, with none, against a constant forecast."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from ..metrics import RECALIBRATED, SEPARATION, STAND_INS, direction
from ._comparison import ROUNDING, Lead, PairedComparison
from ._contender import Contender, constant_baseline
from ._guard import miscalibrated
from ._splits import distinct_splits, in_time
from ._vetoes import VETOES, Objection

if TYPE_CHECKING:
    from ._config import GateConfig

# With fewer splits a t-test has so few degrees of freedom that the rows tell more.
MIN_SPLITS = 4
# The parts of alpha for the separation, and for a challenger that is better only among the highest
# scores. The rest is a reserve: with twenty positives, both tests are approximate.
_SEPARATION_PART, _AUPRC_PART = 0.7, 0.1
# The separation that a calibrated model may give up against a miscalibrated one: 0.01 of AUROC.
ALLOWANCE = 0.1
# The rounding error of a score that is computed after a fitted calibration line.
_LINE_ROUNDING = 1e-7


@dataclass(frozen=True)
class Significance:
    """A lead and its p-value, before the allowance for the number of challengers."""

    lead: Lead
    p: float
    from_metrics: bool = False


@dataclass(frozen=True)
class ChallengerTest:
    """``challengers`` counts all that were tried, of which this one was picked."""

    challenger: Contender
    incumbent: Contender | None
    config: GateConfig
    challengers: int = 1

    @cached_property
    def comparison(self) -> PairedComparison:
        splits = distinct_splits([self.challenger, *filter(None, [self.incumbent])])
        baseline = self.incumbent or constant_baseline(self.challenger)
        return PairedComparison(self.challenger, baseline, splits, self.config)

    @property
    def baseline(self) -> Contender:
        return self.comparison.second

    @property
    def is_guarded(self) -> bool:
        return self.config.guard and self.config.selector in STAND_INS

    @property
    def measure(self) -> str:
        """The score in which the challenger must lead."""
        return STAND_INS[self.config.selector] if self.is_guarded else self.config.selector

    @property
    def margin(self) -> float:
        return self.config.margin if self.incumbent else 0.0

    def gain(self, key: str) -> float:
        return direction(key) * (self.challenger.mean(key) - self.baseline.mean(key))

    @property
    def leads(self) -> bool:
        rounding = _LINE_ROUNDING if self.measure == RECALIBRATED else ROUNDING
        return self.gain(self.measure) > rounding

    @cached_property
    def challenger_miscalibration(self) -> str | None:
        return self._miscalibration(self.challenger)

    @cached_property
    def incumbent_miscalibration(self) -> str | None:
        return self._miscalibration(self.incumbent) if self.incumbent else None

    @property
    def needs_calibrating(self) -> bool:
        """Whether its probabilities are visibly off, and worse than those that are served now."""
        is_worse = self.is_guarded and self.incumbent is not None and self.gain("brier") < 0
        return is_worse and bool(self.challenger_miscalibration)

    @property
    def mends_calibration(self) -> bool:
        """Whether its probabilities are sound, and better than a miscalibrated incumbent's."""
        is_better = self.is_guarded and not self.margin and self.gain("brier") > 0
        return bool(
            is_better and self.incumbent_miscalibration and not self.challenger_miscalibration
        )

    @cached_property
    def significance(self) -> Significance | None:
        """None where the policy asks for no test, or there is no lead to test."""
        is_tested = self.config.criterion.tests and (self.config.guard or self.incumbent)
        if not is_tested or not (self.leads or self.mends_calibration):
            return None
        if self.incumbent is None:
            return self.ordering
        return self._with_the_margin(self.ordering) if self.is_guarded else self._on_the_selector()

    @cached_property
    def ordering(self) -> Significance:
        """A one-sided test on measures that no increasing change of the probabilities moves."""
        if lead := self.comparison.lead(SEPARATION, MIN_SPLITS):
            found = self._on_the_separation(lead)
        else:
            lead = self.comparison.lead_from_metrics(MIN_SPLITS)
            found = Significance(lead, lead.p_beyond() / _SEPARATION_PART, from_metrics=True)
        if found.p > self.config.alpha / self.challengers and self.gain("auprc") > 0:
            top = self.comparison.lead("auprc", MIN_SPLITS)
            if top and top.p_beyond() / _AUPRC_PART < found.p:
                return Significance(top, top.p_beyond() / _AUPRC_PART, found.from_metrics)
        return found

    def p_value(self, significance: Significance) -> float:
        return min(1.0, self.challengers * significance.p)

    def is_significant(self, significance: Significance) -> bool:
        return self.p_value(significance) <= self.config.alpha

    @property
    def passes(self) -> bool:
        """Whether it has the lead that the options ask for, vetoes aside."""
        gain = self.gain(self.measure)
        if self.significance is not None and not self.is_significant(self.significance):
            return False
        if self.mends_calibration:
            return self.significance is not None or gain > -_LINE_ROUNDING
        return self.leads and gain >= self.margin - ROUNDING

    @cached_property
    def objection(self) -> Objection | None:
        """That of the first veto that has one."""
        objections = (veto.objection(self) for veto in VETOES) if self.incumbent else ()
        return next(filter(None, objections), None)

    @property
    def is_held(self) -> bool:
        return self.passes and self.objection is not None and self.objection.holds

    @property
    def is_passed_over(self) -> bool:
        """Whether the next challenger is to be tested in its place."""
        return not (self.wins or self.is_held) if self.passes else self.needs_calibrating

    @property
    def wins(self) -> bool:
        return self.passes and not self.objection

    def _on_the_separation(self, lead: Lead) -> Significance:
        comparison, margin = self.comparison, -ALLOWANCE if self.mends_calibration else 0.0

        def p(lead: Lead) -> float:
            return lead.p_beyond(margin) / _SEPARATION_PART

        splits, are_windows = len(comparison.splits), in_time(self.challenger)
        if self.incumbent is None and splits > 1 and not are_windows:
            lead = min(lead, comparison.against_chance(lead), key=p)
        elif self.incumbent is not None and are_windows and splits >= MIN_SPLITS:
            lead = max(lead, comparison.allowing_for_drift(lead), key=p)
        return Significance(lead, p(lead))

    def _on_the_selector(self) -> Significance:
        """A two-sided test, though only a lead can win.

        Rows that flatter a model in validation also sharpen it in training, so over repeats a
        one-sided test of SoftMCC promotes an equal 7% of the time.
        """
        if lead := self.comparison.lead(self.config.selector):
            return Significance(lead, 2 * lead.p_beyond(self.margin))
        lead = self.comparison.lead_from_metrics(MIN_SPLITS)
        return Significance(lead, 2 * lead.p_beyond(), from_metrics=True)

    def _with_the_margin(self, ordering: Significance) -> Significance:
        """A margin is in the selector's units, so the selector's stand-in must clear it too."""
        lead = self.comparison.lead(self.measure) if self.margin else None
        if lead is None or lead.p_beyond(self.margin) <= ordering.p:
            return ordering
        return Significance(lead, lead.p_beyond(self.margin), ordering.from_metrics)

    def _miscalibration(self, contender: Contender) -> str | None:
        if not self.config.guard:
            return None
        return miscalibrated(contender, len(self.comparison.splits), self.comparison.ratio)


def p_worse(
    challenger: Contender, incumbent: Contender, config: GateConfig, *, tolerance: float = 0.0
) -> float | None:
    """The p-value, if the challenger is significantly worse: the test with the roles swapped.

    A loss of no more than ``tolerance`` times the incumbent's score does not count.
    """
    test = ChallengerTest(incumbent, challenger, replace(config, policy="significant", margin=0.0))
    found, least = test.significance, tolerance * abs(incumbent.mean(test.measure))
    is_behind = test.leads and test.gain(test.measure) > least
    return found.p if found and is_behind and test.is_significant(found) else None
