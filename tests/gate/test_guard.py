"""Attempts to fool the gate. The benchmark repeats them with more trials."""

import mlflow
import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import rankdata

import softmcc_mlflow as sm
from softmcc_mlflow.gate import GateConfig, p_worse, scored
from softmcc_mlflow.metrics import read_sample
from tests.support.data import forecast, labels, sharpened

Y = labels(rows=3000, share=0.05)
OLD, BETTER, WORSE = forecast(Y, 2.0, 1), forecast(Y, 2.7, 2), forecast(Y, 1.7, 3)
DISTORTIONS = {
    "sharpened": sharpened,
    "mildly sharpened": lambda p: expit(logit(p) / 0.8),
    "shifted": lambda p: expit(logit(p) + 1),
    "without its tail": lambda p: np.where(p < 0.002, 0, p),
    "hard": lambda p: (p > 0.25) * 1.0,
}


def rate(trials, challenge):
    return np.mean([challenge(trial).winner is not None for trial in range(trials)])


@pytest.mark.parametrize("selector", sm.SELECTORS)
@pytest.mark.parametrize("distortion", DISTORTIONS)
def test_a_distorted_copy_never_wins(selector, distortion):
    copy = DISTORTIONS[distortion](OLD)
    assert sm.challenge(Y, OLD, {"copy": copy}, selector=selector).winner is None


@pytest.mark.parametrize("policy", [{}, {"policy": "best"}, {"policy": "margin", "margin": 0.01}])
def test_it_is_the_guard_that_stops_a_sharpened_copy(policy):
    field = {"copy": expit(logit(OLD) / 0.7)}
    assert sm.challenge(Y, OLD, field, **policy).winner is None
    assert sm.challenge(Y, OLD, field, guard=False, **policy).winner == "copy"


@pytest.mark.slow
@pytest.mark.parametrize("selector", ["softmcc", "mcc_05"])
@pytest.mark.parametrize("side", ["challenger", "incumbent"])
def test_equals_are_seldom_promoted_whichever_side_is_distorted(selector, side):
    def challenge(trial):
        y = labels(trial, 1500, 0.04)
        old, new = forecast(y, 2.0, 2 * trial), forecast(y, 2.0, 2 * trial + 1)
        new = expit(logit(new) / 0.8 + 0.5)
        if side == "incumbent":  # the challenger is no cure for it, being overconfident itself
            old, new = rankdata(old) / (len(y) + 1), sharpened(new)
        return sm.challenge(y, old, {"new": new}, selector=selector)

    assert rate(120, challenge) <= 0.06


def test_a_real_gain_is_found_with_few_positives():
    def challenge(trial):
        y = np.arange(2250) < 22
        return sm.challenge(y, forecast(y, 2.0, trial), {"new": forecast(y, 2.9, trial + 999)})

    assert rate(60, challenge) >= 0.7


@pytest.mark.parametrize("incumbent", [OLD, None])
def test_the_better_challenger_is_chosen_over_the_louder(incumbent):
    field = {"loud": sharpened(forecast(Y, 2.5, 2)), "better": BETTER}
    verdict = sm.challenge(Y, incumbent, field)
    assert (verdict.winner, verdict.basis) == ("better", "separation")
    assert "'loud' has the higher SoftMCC" in verdict.reason
    assert sm.challenge(Y, incumbent, field, guard=False).winner == "loud"


def test_of_two_copies_the_calibrated_one_is_chosen():
    field = {"loud": expit(logit(BETTER) / 0.5), "calibrated": BETTER}
    assert sm.challenge(Y, None, field).winner == "calibrated"


def test_calibrating_an_overconfident_champion_replaces_it_but_a_worse_model_does_not():
    verdict = sm.challenge(Y, sharpened(OLD), {"calibrated": OLD})
    assert (verdict.winner, verdict.gain < 0) == ("calibrated", True)
    assert "calibrated where the incumbent is not" in verdict.reason
    assert sm.challenge(Y, sharpened(OLD), {"worse": WORSE}).winner is None


@pytest.mark.parametrize("selector", ["softmcc", "brier"])
def test_a_better_but_miscalibrated_challenger_is_told_the_fix(selector):
    balanced = expit(logit(BETTER) + 3)
    verdict = sm.challenge(Y, OLD, {"balanced": balanced}, selector=selector)
    assert verdict.winner is None
    for words in ("orders the rows better", "is miscalibrated", "CalibratedClassifierCV"):
        assert words in verdict.reason
    by_order = sm.challenge(Y, OLD, {"balanced": balanced}, selector="auprc")
    assert (by_order.winner, "It is miscalibrated" in by_order.reason) == ("balanced", True)


def test_a_miscalibrated_challenger_does_not_block_a_sound_one():
    field = {"balanced": expit(logit(forecast(Y, 3.2, 4)) + 5), "sound": BETTER}
    verdict = sm.challenge(Y, OLD, field)
    assert (verdict.winner, "'balanced' may order" in verdict.reason) == ("sound", True)


def test_a_challenger_that_is_far_better_only_at_the_top_wins():
    y = labels(rows=20_000, share=0.02)
    old, rule = forecast(y, 1.8), np.where((y == 1) & (np.arange(len(y)) % 5 < 2), 0.99, 0.012)
    verdict = sm.challenge(y, old, {"rule": rule})
    assert sm.score(y, rule)["auroc"] < sm.score(y, old)["auroc"]
    assert (verdict.winner, verdict.basis) == ("rule", "auprc")


@pytest.mark.slow
def test_noise_seldom_becomes_a_first_champion_and_a_backwards_model_never():
    def challenge(trial):
        noise = np.random.default_rng(trial).beta(1, 5, (5, 500))
        return sm.challenge(labels(trial, 500), None, dict(enumerate(noise)))

    assert rate(100, challenge) <= 0.05
    assert sm.challenge(Y, None, {"backwards": 1 - BETTER}).winner is None


def test_a_floor_on_someone_elses_loss_is_warned_of(store):
    with mlflow.start_run():
        mlflow.log_metrics({"log_loss": 0.2, "rows_per_second": 9})
        sm.log_predictions(Y, OLD)
    with pytest.warns(sm.SoftMCCWarning, match="log_loss is a minimum.*softmcc_log_loss") as said:
        floors = {"log_loss": 0.5, "rows_per_second": 1, "brier": 0.5, "brier_skill_score": 0}
        sm.promote_champion("exp", "m", floors=floors, dry_run=True)
    assert [warning.filename for warning in said if warning.category is sm.SoftMCCWarning] == [
        __file__
    ]


def test_a_significant_loss_within_the_tolerance_is_not_called_worse():
    y = np.arange(20_000) % 10 == 0
    p, wobble = forecast(y, 2.0), np.random.default_rng(0).normal(size=20_000)
    old, slight, clear = (
        scored("it", [read_sample(y, expit(logit(p) + size * wobble))], "exact")
        for size in (0, 0.15, 0.8)
    )
    assert p_worse(slight, old, GateConfig()) < 0.05
    assert p_worse(slight, old, GateConfig(), tolerance=0.01) is None
    assert p_worse(clear, old, GateConfig(), tolerance=0.01) < 0.05
