import functools

import numpy as np
import pytest
from scipy import stats

import softmcc_mlflow as sm
from tests.support.data import forecast, labels

Y = labels(rows=1500)
OLD, NEW, STRONG = forecast(Y, 1.5, 1), forecast(Y, 1.5, 2), forecast(Y, 2.5, 3)
if sm.soft_mcc(Y, OLD) > sm.soft_mcc(Y, NEW):
    OLD, NEW = NEW, OLD


@pytest.mark.parametrize("selector", sm.SELECTORS)
def test_a_real_gain_wins_and_a_copy_or_a_loss_does_not(selector):
    verdict = sm.challenge(Y, OLD, {"new": NEW, "strong": STRONG}, selector=selector)
    assert (verdict.winner, verdict.challengers) == ("strong", 2)
    assert verdict.gain == pytest.approx(
        abs(sm.score(Y, STRONG)[selector] - sm.score(Y, OLD)[selector])
    )
    assert verdict == sm.challenge(Y, OLD, {"new": NEW, "strong": STRONG}, selector=selector)
    assert sm.challenge(Y, STRONG, {"copy": STRONG, "old": OLD}, selector=selector).winner is None


@pytest.mark.slow
@pytest.mark.parametrize("challengers", [1, 10])
def test_equal_models_are_seldom_promoted(challengers):
    promoted = {"significant": 0, "best": 0}
    for trial in range(200):
        y = labels(trial, 600)
        old, *new = (forecast(y, 1.5, 100 * trial + k) for k in range(challengers + 1))
        for policy in promoted:
            promoted[policy] += (
                sm.challenge(y, old, dict(enumerate(new)), policy=policy).winner is not None
            )
    assert promoted["significant"] <= 10
    assert promoted["best"] >= 80


def test_repeats_get_the_corrected_test_and_pay_for_every_challenger():
    ys = [labels(repeat) for repeat in range(8)]
    old, new = (
        [forecast(y, skill, 10 * r + k) for r, y in enumerate(ys)]
        for k, skill in enumerate((1.4, 1.8))
    )
    d = np.array(
        [sm.soft_mcc(y, b) - sm.soft_mcc(y, a) for y, a, b in zip(ys, old, new, strict=True)]
    )
    p = stats.t.sf(d.mean() / np.sqrt((1 / 8 + 0.25) * d.var(ddof=1)), 7)
    verdict = sm.challenge(
        ys, old, {"new": new, "same": old, "again": old}, validation_ratio=0.25, guard=False
    )
    assert (verdict.test, verdict.repeats) == ("corrected resampled t-test", 8)
    assert verdict.p_value == pytest.approx(3 * 2 * p)


def test_copies_of_one_split_are_no_more_evidence_than_one():
    once = sm.challenge(Y, OLD, {"new": NEW})
    copies = sm.challenge([Y] * 12, [OLD] * 12, {"new": [NEW] * 12})
    assert copies.winner is None
    assert copies.p_value == pytest.approx(once.p_value)


def test_two_positives_prove_nothing_however_well_they_are_ranked():
    y = np.r_[1, 1, np.zeros(50)]
    assert sm.challenge(y, np.full(52, 0.1), {"perfect": y}, selector="auroc").winner is None


def test_two_lucky_flags_at_one_half_are_no_evidence():
    y, silent = np.arange(2000) < 25, np.full(2000, 0.01)
    lucky = np.where(np.arange(2000) < 2, 0.6, silent)
    assert sm.challenge(y, silent, {"lucky": lucky}, selector="mcc_05", guard=False).p_value > 0.05


@pytest.mark.parametrize("guard", [True, False])
def test_the_policies_ask_for_a_test_a_margin_or_any_lead(guard):
    new, old = (
        dict(scores) | scores.diagnostics for scores in (sm.score(Y, NEW), sm.score(Y, OLD))
    )
    key = "softmcc_recalibrated" if guard else "softmcc"
    lead = new[key] - old[key]

    def winner(new=NEW, **rules):
        return sm.challenge(Y, OLD, {"new": new}, guard=guard, **rules).winner

    assert [winner(), winner(policy="best")] == [None, "new"]
    assert [winner(policy="margin", margin=lead * k) for k in (0.9, 1.1)] == ["new", None]
    assert [winner(STRONG, margin=m) for m in (0.05, 0.35)] == ["new", None]


def test_floors_pass_over_the_best_challenger_if_need_be():
    sharp = (STRONG > 0.3) * 1.0
    challengers = {"sharp": sharp, "sound": STRONG}
    challenge = functools.partial(sm.challenge, Y, OLD, challengers, guard=False)
    assert challenge().winner == "sharp"
    assert challenge(floors={"auroc": 0.93}).winner == "sound"
    assert challenge(floors={"softmcc_log_loss": 0.5}).winner == "sound"
    assert "over 0.001" in challenge(floors={"brier": 0.001}).reason


@pytest.mark.parametrize("selector", sm.SELECTORS)
def test_with_no_incumbent_a_constant_forecast_must_be_beaten(selector):
    constant = np.full(len(Y), Y.mean())
    verdict = sm.challenge(Y, None, {"constant": constant}, selector=selector)
    assert verdict.winner is None
    assert verdict.incumbent_score == pytest.approx(sm.score(Y, constant)[selector])
    assert (
        sm.challenge(Y, None, {"constant": constant, "a": OLD, "b": OLD}, selector=selector).winner
        == "a"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"challengers": {}}, "at least one"),
        ({"challengers": {"short": NEW[:9]}}, "challenger 'short'.*unequal lengths"),
        ({"y_true": [Y, Y]}, "2 repeats"),
        ({"alpha": 5}, "alpha"),
        ({"policy": "margin"}, "needs a margin"),
        ({"policy": "best", "margin": 0.1}, "takes no margin"),
        ({"policy": "luck"}, "Unknown policy"),
        ({"margin": float("nan")}, "finite"),
        ({"floors": {"aurco": 0.5}}, "Did you mean 'auroc'"),
        ({"floors": {"test_mcc": 0.5}}, "validation metrics"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.challenge(**{"y_true": Y, "incumbent": OLD, "challengers": {"new": NEW}} | options)
