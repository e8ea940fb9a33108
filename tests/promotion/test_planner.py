"""The rules of promotion, on plain records and with no store."""

from dataclasses import replace

import pytest

import softmcc_mlflow as sm
from softmcc_mlflow.gate import significantly_worse
from softmcc_mlflow.promotion import PromotionConfig
from softmcc_mlflow.promotion._messages import reason, sentences
from softmcc_mlflow.promotion._planner import confirm_model, plan_promotion
from softmcc_mlflow.promotion._planner import summary as opening
from softmcc_mlflow.promotion._state import (
    Candidate,
    GateResult,
    Incumbent,
    MeanScores,
    ModelToShip,
    PastScores,
    PromotionState,
    RefitCheck,
    RolledBack,
)

INCUMBENT = Incumbent("old", frozenset(["m-old"]), "hash of old", "mcc", True, 1000)
NEW, REFIT = Candidate("new", "hash of new"), Candidate("refit", "hash of old")
BARRED = Candidate("bad", rolled_back=RolledBack(3, ("run-a", "run-b")))


def state(*candidates, incumbent=INCUMBENT, **options):
    return PromotionState(PromotionConfig(**options), incumbent, candidates or (NEW, REFIT))


def gate(winner=None, **facts):
    verdict = sm.Verdict(winner, "The gate's words.", "softmcc", "significant", 2, 4, "new")
    return GateResult(verdict, **{"new_rows": 500} | facts)


def summary(plan):
    return plan.outcome, plan.candidate, [why.code for why in plan.reasons]


@pytest.mark.parametrize(
    ("winner", "options", "outcome", "candidate"),
    [
        ("new", {"refresh": True, "decide": "f1"}, "promoted", "new"),
        (None, {"refresh": True, "decide": "f1"}, "refreshed", "refit"),
        (None, {"decide": "f1"}, "rule_changed", "old"),
        (None, {"decide": "MCC"}, "declined", "new"),
        (None, {}, "declined", "new"),
    ],
)
def test_a_win_comes_before_a_refresh_and_that_before_a_new_rule(
    winner, options, outcome, candidate
):
    assert summary(plan_promotion(state(**options), gate(winner)))[:2] == (outcome, candidate)


def test_without_an_incumbent_there_is_nothing_to_refresh_or_to_give_a_rule():
    vacant = state(incumbent=None, refresh=True, decide="f1")
    assert plan_promotion(vacant, gate()).outcome == "declined"
    plan = plan_promotion(vacant, gate("new"))
    assert confirm_model(plan, vacant, gate("new"), ModelToShip("m-new")) == plan


def test_where_no_comparison_is_fair_only_a_new_rule_goes_ahead():
    result = GateResult(refusal=reason("other_rows"))
    assert summary(plan_promotion(state(refresh=True), result)) == ("refused", None, ["other_rows"])
    plan = plan_promotion(state(decide="f1"), result)
    assert summary(plan) == ("rule_changed", "old", ["not_compared"])
    assert sentences(plan.reasons).startswith(
        "No challenger could be compared with the incumbent. The incumbent was evaluated"
    )


def test_the_incumbent_and_what_was_rolled_back_do_not_compete():
    itself = Candidate("old", is_incumbent=True, rolled_back=BARRED.rolled_back)
    every = state(itself, BARRED, NEW)
    assert every.challengers == ["new"]
    notes = (reason("on_unseen_rows", rows=1200),)
    assert sentences(plan_promotion(every, gate(notes=notes)).reasons) == (
        "The gate's words. 'old' is already the champion. 'bad' does not compete, because its "
        "version 3 was rolled back; to promote it again, name its run, run-a, with the option "
        "run_id. The models were compared on 1,200 rows that the incumbent has not seen."
    )
    alone = plan_promotion(state(BARRED, itself), GateResult(new_rows=0))
    assert summary(alone) == ("declined", "old", ["no_challenger", "barred"])


@pytest.mark.parametrize(("run_id", "challengers"), [("run-b", ["bad"]), ("other", [])])
def test_naming_one_of_its_runs_lifts_a_rollback(run_id, challengers):
    assert state(BARRED, run_id=run_id).challengers == challengers


@pytest.mark.parametrize(
    ("candidate", "incumbent_hash", "refreshes"),
    [
        (REFIT, "hash of old", True),
        (Candidate("old", "hash of an edited estimator"), "hash of old", False),
        (replace(REFIT, rolled_back=BARRED.rolled_back), "hash of old", False),
        (Candidate("old"), None, True),
        (Candidate("old", is_trial=True), None, False),
    ],
)
def test_a_refresh_is_the_same_estimator_or_else_the_same_name(
    candidate, incumbent_hash, refreshes
):
    incumbent = replace(INCUMBENT, estimator_hash=incumbent_hash)
    plan = plan_promotion(state(NEW, candidate, incumbent=incumbent, refresh=True), gate())
    assert (plan.outcome == "refreshed") == refreshes


def test_a_refit_that_is_worse_is_named_and_a_new_rule_still_applies():
    result = gate(against_refresh=reason("quoted", text=significantly_worse(0.004)))
    plan = plan_promotion(state(refresh=True, decide="f1"), result)
    assert plan.outcome == "rule_changed"
    assert sentences(plan.reasons).endswith(
        "The refit of 'refit' does not refresh the champion: it is significantly worse "
        "than the incumbent (p = 0.004)."
    )


@pytest.mark.parametrize(
    ("new_rows", "was_final", "model", "outcome", "last_reason"),
    [
        (500, True, ModelToShip("m-new", True, 900), "refreshed", "quoted"),
        (500, True, ModelToShip("m-new", True, 899), "declined", "no_refresh"),
        (500, False, ModelToShip("m-new", True, 10), "refreshed", "quoted"),
        (500, True, ModelToShip("m-old", True, 1000), "declined", "quoted"),
        (0, False, ModelToShip("m-new", True, 1000), "refreshed", "quoted"),
        (0, False, ModelToShip("m-new"), "declined", "quoted"),
    ],
)
def test_a_refresh_needs_another_model_of_more_data(
    new_rows, was_final, model, outcome, last_reason
):
    now = state(incumbent=replace(INCUMBENT, is_final=was_final), refresh=True)
    result = gate(new_rows=new_rows)
    plan = confirm_model(plan_promotion(now, result), now, result, model)
    assert (plan.outcome, plan.reasons[-1].code) == (outcome, last_reason)


def test_a_final_fit_is_not_refreshed_without_new_rows():
    assert plan_promotion(state(refresh=True), gate(new_rows=0)).outcome == "declined"


def test_a_winner_whose_model_is_the_champion_is_not_promoted_again():
    now, result = state(), gate("new")
    plan = confirm_model(plan_promotion(now, result), now, result, ModelToShip("m-old"))
    assert summary(plan) == ("declined", "new", ["model_is_champion"])


@pytest.mark.parametrize(
    ("winner", "options", "outcome"),
    [
        ("new", {}, "promoted"),
        (None, {"refresh": True}, "refreshed"),
        (None, {"decide": "f1"}, "rule_changed"),
    ],
)
def test_hold_keeps_back_whatever_would_move_the_alias(winner, options, outcome):
    plan = plan_promotion(state(hold=True, **options), gate(winner))
    assert (plan.outcome, plan.held_for.code) == (outcome, "asked_to_hold")
    assert plan_promotion(state(hold=True), gate()).held_for is None


def test_a_challenger_that_harms_a_segment_is_held_and_no_refresh_goes_past_it():
    result = replace(gate(), verdict=replace(gate().verdict, held=True))
    plan = plan_promotion(state(refresh=True), result)
    assert str(opening(plan, INCUMBENT)) == (
        "'new' waits for a person's approval, because it is significantly worse than the incumbent "
        "in a segment."
    )


@pytest.mark.parametrize(
    ("refit", "is_held"),
    [
        (MeanScores(0.2, 0.8, 0.02), True),
        (MeanScores(0.2, 0.8, 0.1), False),  # within chance
        (MeanScores(0.38, 0.88, 0.001), False),  # sure, but small
        (MeanScores(0.2, 0.9, 0.02), False),  # fewer positives, in as good an order
    ],
)
def test_a_refit_or_a_winner_far_below_the_best_of_the_reign_is_held(refit, is_held):
    incumbent = replace(INCUMBENT, best_of_reign=PastScores(2, 0.4, 0.9))
    plan = plan_promotion(state(incumbent=incumbent, refresh=True), gate(scores={"refit": refit}))
    assert (plan.outcome, plan.held_for is not None) == ("refreshed", is_held)
    won = gate("new", scores={"new": refit})
    assert (plan_promotion(state(incumbent=incumbent), won).held_for is not None) == is_held
    assert plan_promotion(state(NEW, incumbent=incumbent), won).held_for is None  # another job
    harmful = replace(won, verdict=replace(won.verdict, winner=None, held=True))
    plan = plan_promotion(state(incumbent=incumbent), harmful)
    assert (plan.held_for.code, plan.doubts_the_data) == ("harms_a_segment", is_held)


@pytest.mark.parametrize(
    ("shipped", "error", "is_held"),
    [(0.6, 0.1, True), (0.6, 0.6, False), (1.9, 0.01, False), (4.0, 0.1, False)],
)
def test_a_model_that_does_far_worse_than_its_held_out_evidence_is_held(shipped, error, is_held):
    model = ModelToShip("m-new", True, 1000, (RefitCheck("separation", 2.0, shipped, error),))
    for now in (state(), state(incumbent=None)):
        plan = confirm_model(plan_promotion(now, gate("new")), now, gate("new"), model)
        assert (plan.held_for is not None) == is_held
