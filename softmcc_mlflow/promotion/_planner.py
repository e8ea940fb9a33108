"""What should become of the alias. These are pure functions of the records in ``_state``.

A winner takes the alias. Failing that, the incumbent's recipe on newer data does; failing that, the
incumbent under a new rule; else nothing changes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from ._messages import Reason, reason
from ._state import GateResult, ModelToShip, PromotionState

_BARRED_SHOWN = 3
# A table of the last twelve months shrinks a little now and then, which must not stop a refresh.
_MIN_SHARE_OF_ROWS = 0.9


@dataclass(frozen=True)
class Plan:
    outcome: Literal["promoted", "refreshed", "rule_changed", "declined", "refused"]
    candidate: str | None
    reasons: tuple[Reason, ...]

    @property
    def new_model(self) -> str | None:
        """The candidate whose model is to take the alias, once ``confirm_model`` agrees."""
        return self.candidate if self.outcome in ("promoted", "refreshed") else None


def plan_promotion(state: PromotionState, result: GateResult) -> Plan:
    if result.refusal is not None:
        # A new rule needs only the champion's own predictions, and no comparison.
        plan = _new_rule(state, (reason("not_compared", cause=result.refusal),))
        return plan or Plan("refused", None, (result.refusal,))
    if result.verdict and result.verdict.winner is not None:
        return Plan("promoted", result.verdict.winner, _reasons(state, result))
    return _without_a_winner(state, result, _reasons(state, result))


def confirm_model(
    plan: Plan, state: PromotionState, result: GateResult, model: ModelToShip
) -> Plan:
    """The same plan if this model of its candidate may take the alias, else the next best plan."""
    incumbent = state.incumbent
    if incumbent is None:
        return plan
    is_champion = model.name in incumbent.model_names
    if plan.outcome == "promoted":
        already = reason("model_is_champion", name=plan.candidate)
        return _without_a_winner(state, result, (already,)) if is_champion else plan
    _, *reasons = plan.reasons  # the first announces the refresh
    if is_champion or (result.new_rows == 0 and not model.is_final):
        return _without_a_new_model(state, result, tuple(reasons))
    # Only a final fit's held-out rows tell the size of its table.
    before, after = incumbent.held_out_rows, model.held_out_rows
    are_final = incumbent.is_final and model.is_final
    if are_final and before and after and after < _MIN_SHARE_OF_ROWS * before:
        shrank = reason("table_shrank", before=before, after=after)
        return _without_a_winner(state, replace(result, against_refresh=shrank), tuple(reasons))
    return plan


def _reasons(state: PromotionState, result: GateResult) -> tuple[Reason, ...]:
    code = "is_champion" if state.challengers else "no_challenger"
    who = [reason(code, name=state.as_incumbent)] if state.as_incumbent else []
    who += [
        reason("barred", name=name, version=rollback.version, run_id=rollback.run_ids[0])
        for name, rollback in list(state.barred.items())[:_BARRED_SHOWN]
    ]
    if result.verdict is None:
        return (*result.notes, *who)
    return (reason("quoted", text=result.verdict.reason), *who, *result.notes)


def _without_a_winner(
    state: PromotionState, result: GateResult, reasons: tuple[Reason, ...]
) -> Plan:
    if name := state.refresh_candidate(result.new_rows):
        if result.against_refresh is None:
            return Plan("refreshed", name, (reason("refreshed", name=name), *reasons))
        reasons += (reason("no_refresh", name=name, cause=result.against_refresh),)
    return _without_a_new_model(state, result, reasons)


def _without_a_new_model(
    state: PromotionState, result: GateResult, reasons: tuple[Reason, ...]
) -> Plan:
    best = result.verdict.challenger if result.verdict else None
    if not state.challengers:
        best = state.as_incumbent or next(iter(state.barred))
    return _new_rule(state, reasons) or Plan("declined", best, reasons)


def _new_rule(state: PromotionState, reasons: tuple[Reason, ...]) -> Plan | None:
    incumbent, rule = state.incumbent, state.config.decide
    if incumbent is None or rule is None or str(rule) == incumbent.rule:
        return None
    return Plan("rule_changed", incumbent.candidate, reasons)
