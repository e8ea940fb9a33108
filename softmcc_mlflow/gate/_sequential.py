"""The policy "sequential": this call's rows, added to the evidence of the earlier calls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ..metrics import SEPARATION, Mask, effective_size
from ..operating_point import MIN_CLASS_ROWS
from . import _messages as messages
from ._challenger_test import ALLOWANCE, ChallengerTest, p_worse
from ._comparison import ROUNDING
from ._contender import Contender, scored
from ._guard import guarded_order
from ._interim import History, InterimAnalysis, Term, e_values, is_new, total
from ._policies import Significant, verdict_on
from ._verdict import Verdict

if TYPE_CHECKING:
    from ._config import GateConfig

_MAX_Z = 8.0


class Sequential(Significant):
    """The e-value of all calls so far reaches 1 / alpha. A first champion gets the plain test."""

    accumulates = True

    def judge(
        self,
        incumbent: Contender | None,
        challengers: Sequence[Contender],
        config: GateConfig,
        history: History | None,
    ) -> Verdict:
        if incumbent is None or history is None:
            return super().judge(incumbent, challengers, config, None)
        analyses = _with_this_call(incumbent, challengers, config, history)
        blank = Verdict(None, "", config.selector, config.policy, len(challengers), 1)
        blank = replace(blank, interim=analyses[-1].renamed(history.stored_names).to_text())
        tests = {
            challenger.name: ChallengerTest(challenger, incumbent, config)
            for challenger in guarded_order(challengers, config.selector)
            if not challenger.shortfall(config.floors)
        }
        if not tests:
            return replace(blank, reason=messages.none_meets_the_floors(challengers[0], config))

        evidence = dict.fromkeys(tests, 0.0) | e_values(analyses)
        doubts = {
            name: _doubt(test, is_counted=name in analyses[-1].terms)
            for name, test in tests.items()
            if evidence[name] >= 1 / config.alpha
            and (total(name, analyses).lead > 0 or test.mends_calibration)
        }
        passing = [name for name, doubt in doubts.items() if not doubt]
        standing = (n for n in passing if not (veto := tests[n].objection) or veto.holds)
        name = next(chain(standing, passing), None) or max(tests, key=evidence.__getitem__)
        progress = messages.Progress(
            e_value=evidence[name],
            calls=sum(name in analysis.terms for analysis in analyses),
            rows=total(name, analyses).weight,
            passes=bool(passing),
            too_few_under=None if name in analyses[-1].terms else MIN_CLASS_ROWS,
            doubt=doubts.get(name),
        )
        reason = messages.on_many_calls(tests[name], progress)
        return replace(
            verdict_on(tests[name], blank, reason, passes=bool(passing)),
            p_value=1 / max(1.0, evidence[name]),
            test="normal-mixture e-process",
            basis=_basis(tests[name]),
            e_value=evidence[name],
        )


def _with_this_call(
    incumbent: Contender, challengers: Sequence[Contender], config: GateConfig, history: History
) -> list[InterimAnalysis]:
    """The earlier analyses and then this call's, all under the challengers' present names."""
    present_names = {stored: name for name, stored in history.stored_names.items()}
    earlier = [analysis.renamed(present_names) for analysis in history.earlier]
    terms, new_rows = {}, dict[tuple[InterimAnalysis, ...], Mask]()
    for challenger in challengers:
        took_part = tuple(analysis for analysis in earlier if challenger.name in analysis.terms)
        if took_part not in new_rows:
            new_rows[took_part] = is_new(history.keys, took_part)
        if challenger.name not in history.already_compared and (
            term := _term(challenger, incumbent, config, new_rows[took_part])
        ):
            terms[challenger.name] = term
    return [*earlier, InterimAnalysis(history.keys, terms)]


def _doubt(test: ChallengerTest, *, is_counted: bool) -> str | None:
    """Earlier evidence must not promote a model that does badly on this call's rows."""
    if (p := p_worse(test.challenger, test.baseline, test.config)) is not None:
        return messages.significantly_worse(p)
    return None if is_counted or test.leads or test.mends_calibration else "it does not lead"


def _basis(test: ChallengerTest) -> str:
    return SEPARATION if test.is_guarded and not test.margin else test.measure


def _term(
    challenger: Contender, incumbent: Contender, config: GateConfig, new: Mask
) -> Term | None:
    """What the new rows add to a challenger's evidence; None if they are too few."""
    rows, incumbent_rows = challenger.rows(0), incumbent.rows(0)
    assert rows is not None and incumbent_rows is not None
    if not (new & rows.y).any() or not (new & ~rows.y).any():
        return None
    weight = min(effective_size(new & label, rows.w, rows.groups) for label in (rows.y, ~rows.y))
    if not weight >= MIN_CLASS_ROWS:
        return None
    if not new.all():
        challenger = scored(challenger.name, [rows.take(new)], config.thresholds)
        incumbent = scored(incumbent.name, [incumbent_rows.take(new)], config.thresholds)
    test = ChallengerTest(challenger, incumbent, config)
    lead = test.comparison.lead(_basis(test))
    assert lead is not None
    margin = -ALLOWANCE if test.mends_calibration else test.margin
    z = 0.0 if abs(lead.gain - margin) <= ROUNDING else -float(ndtri(lead.p_beyond(margin)))
    z = float(np.clip(z, -_MAX_Z, _MAX_Z))
    return Term(math.sqrt(weight) * z, weight, weight * test.gain(test.measure))
