"""Policies: what it takes to win. These three judge the rows of one call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError
from ..metrics import best_first
from . import _messages as messages
from ._challenger_test import ChallengerTest
from ._contender import Contender
from ._guard import guarded_order, with_recalibrated
from ._verdict import Verdict

if TYPE_CHECKING:
    from ._config import GateConfig
    from ._interim import History


class Policy:
    """A subclass sets the two flags, and may override either method."""

    # Whether a lead must be statistically significant.
    tests = False
    # Whether `judge` needs a History, and one set of rows in place of repeats.
    accumulates = False

    def check(self, config: GateConfig) -> None:
        """Raise an InputError for options that do not suit the policy."""

    def judge(
        self,
        incumbent: Contender | None,
        challengers: Sequence[Contender],
        config: GateConfig,
        history: History | None,
    ) -> Verdict:
        """Test the best challenger alone, allowing for the number that were tried."""
        key, count = config.selector, len(challengers) + config.dropped
        blank = Verdict(None, "", key, config.policy, count, len(challengers[0].metrics))
        scores = np.column_stack([challenger.values(key) for challenger in challengers])
        ranked = [challengers[place] for place in best_first(scores, key)]
        eligible = [challenger for challenger in ranked if not challenger.shortfall(config.floors)]
        if not eligible:
            return replace(blank, reason=messages.none_meets_the_floors(ranked[0], config))
        order = eligible
        if config.guard:
            eligible = with_recalibrated([*eligible, *filter(None, [incumbent])])
            incumbent = incumbent and eligible.pop()
            order = guarded_order(eligible, key)

        tests = (ChallengerTest(challenger, incumbent, config, count) for challenger in order)
        tested = best = next(tests)
        if best.is_passed_over:  # it must not stand in the way of the next
            tested = next((test for test in tests if not test.is_passed_over), best)
            if best.passes and not tested.passes:
                tested = best
        reason = messages.on_one_call(tested, best, eligible[0])
        return _with_significance(verdict_on(tested, blank, reason, passes=tested.passes), tested)


class Significant(Policy):
    """A test shows the challenger better, by more than any margin."""

    tests = True


class Margin(Policy):
    """The observed lead is at least the margin."""

    def check(self, config: GateConfig) -> None:
        if config.margin == 0:
            raise InputError("The policy 'margin' needs a margin above 0, in the selector's units.")


class Best(Policy):
    """Any observed lead will do."""

    def check(self, config: GateConfig) -> None:
        if config.margin:
            raise InputError("The policy 'best' takes no margin. Use the policy 'margin'.")


def verdict_on(test: ChallengerTest, blank: Verdict, reason: str, *, passes: bool) -> Verdict:
    name, key = test.challenger.name, blank.selector
    return replace(
        blank,
        winner=name if passes and not test.objection else None,
        held=bool(passes and test.objection and test.objection.holds),
        reason=reason,
        challenger=name,
        score=test.challenger.mean(key),
        incumbent_score=test.baseline.mean(key),
        gain=test.gain(key),
    )


def _with_significance(verdict: Verdict, test: ChallengerTest) -> Verdict:
    if (found := test.significance) is None:
        return verdict
    key = verdict.selector
    in_selector = found.lead if found.lead.key == key else test.comparison.lead(key)
    return replace(
        verdict,
        standard_error=in_selector.error if in_selector else None,
        p_value=test.p_value(found),
        test=found.lead.test,
        basis=found.lead.key,
    )
