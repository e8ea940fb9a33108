"""What should become of the alias. These are pure functions of the records in ``_state``.

A winner takes the alias. Failing that, the incumbent's recipe on newer data does; failing that, the
incumbent under a new rule; else nothing changes. Any of the three may be held for a person.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Literal

from .._errors import listing
from ..checks import Audit
from ._messages import Reason, reason
from ._state import GateResult, Incumbent, ModelToShip, PromotionState

Action = Literal["promoted", "refreshed", "rule_changed", "declined", "refused"]
_BARRED_SHOWN = 3
# A table of the last twelve months shrinks a little now and then, which must not stop a refresh.
_MIN_SHARE_OF_ROWS = 0.9
# A candidate is held if its SoftMCC is under this share of the reign's best, by this many standard
# errors of one of the two, and its AUROC, which no change of prevalence moves, has fallen too.
_MIN_SHARE_OF_BEST, _ERRORS, _AUROC_FALL = 0.9, 3.0, 0.005
# A model has trained on the windows' rows, so it should at least match their held-out predictions.
_MIN_SHARE_OF_HELD_OUT = 0.9


@dataclass(frozen=True)
class Plan:
    outcome: Action
    candidate: str | None
    reasons: tuple[Reason, ...]
    # Why the alias must not move until a person approves.
    held_for: Reason | None = None
    # The data looks broken or leaks, whether or not that is the reason given for the hold.
    doubts_the_data: bool = False

    @property
    def new_model(self) -> str | None:
        """The candidate whose model is to take the alias, once ``confirm_model`` agrees."""
        return self.candidate if self.outcome in ("promoted", "refreshed") else None


def plan_promotion(state: PromotionState, result: GateResult) -> Plan:
    if result.refusal is not None:
        # A new rule needs only the champion's own predictions, and no comparison.
        plan = _new_rule(state, (reason("not_compared", cause=result.refusal),))
        return plan or Plan("refused", None, (result.refusal,))
    verdict = result.verdict
    if verdict and (name := verdict.challenger if verdict.held else verdict.winner) is not None:
        # On a broken export the incumbent fails, and any model that was fitted on it can win.
        # Scores compare with the reign's only in a job that still fits the incumbent's recipe.
        is_same_job = state.same_recipe and state.incumbent and state.incumbent.estimator_hash
        fell = _score_fell(state, result, name) if is_same_job else None
        harms = verdict.winner is None
        return _moving(state, "promoted", name, _reasons(state, result), fell, harms=harms)
    return _without_a_winner(state, result, _reasons(state, result))


def confirm_model(
    plan: Plan, state: PromotionState, result: GateResult, model: ModelToShip
) -> Plan:
    """The plan for this model of its candidate: the same, or held, or else the next best plan."""
    incumbent = state.incumbent
    for check in model.checks:
        gap = check.held_out - check.shipped
        if gap > max(_ERRORS * check.error, (1 - _MIN_SHARE_OF_HELD_OUT) * abs(check.held_out)):
            differs = reason("refit_differs", **asdict(check))
            plan = replace(plan, held_for=differs, doubts_the_data=True)
            break
    if doubt := _rests_on_a_leak(model.audit, incumbent):
        plan = replace(plan, held_for=doubt, doubts_the_data=True)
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


def _rests_on_a_leak(audit: Audit, incumbent: Incumbent | None) -> Reason | None:
    """An easy table must still get a champion, and keep it fresh: only a new suspect holds one."""
    if any(finding.voids_score and not finding.accepted for finding in audit.findings):
        return reason("scored_on_seen_rows")
    if incumbent is not None and (columns := audit.new_suspects(incumbent.suspects)):
        return reason("rests_on_suspects", columns=listing(map(repr, columns)))
    return None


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
            fell, harms = _score_fell(state, result, name), result.refresh_harms_a_segment
            reasons = (reason("refreshed", name=name), *reasons)
            return _moving(state, "refreshed", name, reasons, fell, harms=harms)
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
    return _moving(state, "rule_changed", incumbent.candidate, reasons)


def _moving(
    state: PromotionState,
    outcome: Action,
    candidate: str | None,
    reasons: tuple[Reason, ...],
    score_fell: Reason | None = None,
    *,
    harms: bool = False,
) -> Plan:
    harm = reason("harms_a_segment") if harms else None
    asked = reason("asked_to_hold") if state.config.hold else None
    return Plan(outcome, candidate, reasons, harm or score_fell or asked, score_fell is not None)


def _score_fell(state: PromotionState, result: GateResult, name: str) -> Reason | None:
    """Against the last version alone, broken exports could lower the bar step by step."""
    best, scores = state.incumbent and state.incumbent.best_of_reign, result.scores.get(name)
    if not best or not scores or scores.auroc > best.auroc - _AUROC_FALL:
        return None
    if scores.softmcc >= min(
        _MIN_SHARE_OF_BEST * best.softmcc, best.softmcc - _ERRORS * scores.error
    ):
        return None
    return reason("score_fell", version=best.version, before=best.softmcc, after=scores.softmcc)


def summary(plan: Plan, incumbent: Incumbent | None) -> Reason:
    """The sentence with which the decision opens."""
    if plan.held_for is not None:
        return reason("summary_held", name=plan.candidate, cause=plan.held_for)
    if incumbent is None:
        code = {"promoted": "first", "declined": "vacant"}.get(plan.outcome, plan.outcome)
        return reason(f"summary_{code}", name=plan.candidate)
    old = repr(incumbent.candidate) if incumbent.candidate else "the incumbent"
    return reason(f"summary_{plan.outcome}", name=plan.candidate, incumbent=old)
