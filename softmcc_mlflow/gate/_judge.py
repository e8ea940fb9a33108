"""The gate: whether the best challenger has earned the incumbent's place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..metrics import SELECTOR_NAMES, best_first
from ._contender import Contender
from ._floors import check_floors, shortfall
from ._guard import CALIBRATE, guarded_order, with_recalibrated
from ._hearing import Hearing
from ._reasons import reason
from ._rules import GateConfig
from ._verdict import Verdict


def judge(
    incumbent: Contender | None, challengers: Sequence[Contender], rules: GateConfig
) -> Verdict:
    """Test the best challenger alone, and charge it for every challenger that was tried."""
    key, count = rules.selector, len(challengers)
    blank = Verdict(None, "", key, rules.policy, count, len(challengers[0].metrics))
    check_floors(challengers, rules.floors)
    places = best_first(np.column_stack([own.values(key) for own in challengers]), key)
    field = [challengers[i] for i in places if not shortfall(challengers[i], rules.floors)]
    if not field:
        top = challengers[places[0]]
        why = f"{top.name!r} {shortfall(top, rules.floors)}"
        return replace(blank, reason=f"No challenger meets the floors: {why}.")
    if not rules.guard:
        return _verdict(Hearing.of(field[0], incumbent, rules, count), blank)

    field = with_recalibrated([*field, *filter(None, [incumbent])])
    incumbent = incumbent and field.pop()
    hearings = (Hearing.of(own, incumbent, rules, count) for own in guarded_order(field, key))
    heard = best = next(hearings)
    if best.needs_calibrating:  # it must not stand in the way of the next
        heard = next((own for own in hearings if not own.needs_calibrating), best)
        if best.passes and not heard.wins:
            heard = best
    verdict, aside = _verdict(heard, blank), ""
    if heard is not best:
        aside = (
            f" {best.ours.name!r} may order the rows better still, but is miscalibrated: "
            f"{best.our_fault}. {CALIBRATE}."
        )
    elif field[0] is not heard.ours:
        aside = (
            f" {field[0].name!r} has the higher {SELECTOR_NAMES[key]} ({field[0].mean(key):.4g}), "
            "but not once the scale of the probabilities is set aside."
        )
    return replace(verdict, reason=verdict.reason + aside)


def _verdict(hearing: Hearing, blank: Verdict) -> Verdict:
    ours, key, evidence = hearing.ours, blank.selector, hearing.evidence
    verdict = replace(
        blank,
        winner=ours.name if hearing.wins else None,
        reason=reason(hearing),
        challenger=ours.name,
        score=ours.mean(key),
        incumbent_score=hearing.duel.theirs.mean(key),
        gain=hearing.gain(key),
    )
    if evidence is None:
        return verdict
    own = evidence.lead if evidence.lead.key == key else hearing.duel.lead(key)
    return replace(
        verdict,
        standard_error=own.error if own else None,
        p_value=hearing.p_value(evidence),
        test=evidence.lead.test,
        basis=evidence.lead.key,
    )


def why_worse(incumbent: Contender, refit: Contender, rules: GateConfig) -> str | None:
    """Words for how a refit of the incumbent's own recipe is shown to be worse, if it is."""
    rules = replace(rules, policy="significant", margin=0.0)
    if (forward := Hearing.of(refit, incumbent, rules, 1)).needs_calibrating:
        return f"it is miscalibrated: {forward.our_fault}"
    return why_behind(incumbent, refit, rules)


def why_behind(incumbent: Contender, challenger: Contender, rules: GateConfig) -> str | None:
    back = Hearing.of(incumbent, challenger, replace(rules, policy="significant", margin=0.0), 1)
    if back.evidence is None or not back.leads or not back.is_significant(back.evidence):
        return None
    return f"it is significantly worse than the incumbent (p = {back.evidence.p:.2g})"
