"""The paper's propositions, as properties."""

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.stats import pearsonr
from sklearn.metrics import matthews_corrcoef

import softmcc_mlflow as sm
from tests.support.data import forecast, labels
from tests.support.strategies import samples


@given(samples())
def test_the_closed_form_is_mcc_of_the_soft_counts(sample):
    y, p, w = sample
    weight = np.ones(len(y)) if w is None else w
    assume(np.ptp(p[weight > 0]) > 0)
    tp, fp, fn, tn = (weight @ (a * b) for a in (p, 1 - p) for b in (y, 1 - y))
    scores = sm.score(y, p, sample_weight=w)
    assert [scores[f"soft_{key}"] for key in ("tp", "fp", "fn", "tn")] == pytest.approx(
        [tp, fp, fn, tn]
    )
    by_counts = (tp * tn - fp * fn) / np.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))
    assert scores["softmcc"] == pytest.approx(by_counts, abs=1e-12)
    assert scores["softmcc"] == sm.soft_mcc(y, p, sample_weight=w)


@given(samples())
def test_hard_predictions_reduce_to_mcc(sample):
    y, p, w = sample
    wanted = matthews_corrcoef(y, p.round(), sample_weight=w)
    assert sm.soft_mcc(y, p.round(), sample_weight=w) == pytest.approx(wanted, abs=1e-12)


@given(samples(weighted=False))
def test_softmcc_is_rho_times_kappa_and_within_the_pearson_bound(sample):
    y, p, _ = sample
    assume(np.ptp(p) > 1e-3)
    scores = sm.score(y, p)
    rho, kappa = scores["softmcc_rho"], scores["softmcc_kappa"]
    assert rho == pytest.approx(pearsonr(p, y)[0], abs=1e-12)
    assert kappa == pytest.approx(np.sqrt(p.var() / (p.mean() * (1 - p.mean()))), abs=1e-12)
    assert scores["softmcc"] == pytest.approx(rho * kappa, abs=1e-12)
    assert abs(scores["softmcc"]) <= abs(rho) + 1e-12 <= 1 + 1e-12


@given(samples(weighted=False))
def test_under_calibration_softmcc_is_the_brier_skill_score(sample):
    _, p, _ = sample
    assume(np.ptp(p) > 1e-3)
    # Each probability once as a positive and once as a negative, weighted to be exactly calibrated.
    scores = sm.score(np.repeat([1, 0], len(p)), np.tile(p, 2), sample_weight=np.r_[p, 1 - p])
    assert scores["softmcc"] == pytest.approx(scores["brier_skill_score"], abs=1e-9)
    assert scores["softmcc_bridge_gap"] == pytest.approx(0, abs=1e-9)


def test_a_zero_gap_does_not_show_calibration():
    # The forecasts 0.2, 0.5 and 0.8 come true 25%, 40% and 85% of the time.
    true = np.array([0.25, 0.40, 0.85])
    scores = sm.score([1, 1, 1, 0, 0, 0], [0.2, 0.5, 0.8] * 2, sample_weight=np.r_[true, 1 - true])
    assert scores["softmcc"] > 0.2
    assert scores["softmcc_bridge_gap"] == pytest.approx(0, abs=1e-12)


def test_the_gap_is_signed_and_sharpening_moves_softmcc_but_not_auroc():
    y = labels(rows=5000, share=0.5)
    p = forecast(y, 1.5)
    plain, sharp = sm.score(y, p), sm.score(y, p**2 / (p**2 + (1 - p) ** 2))
    assert sharp["auroc"] == pytest.approx(plain["auroc"])
    assert sharp["softmcc"] > plain["softmcc"]
    assert sharp["softmcc_bridge_gap"] == sharp["softmcc"] - sharp["brier_skill_score"] > 0


@given(samples(weighted=False))
def test_whole_weights_are_repeated_rows(sample):
    y, p, _ = sample
    times = np.arange(len(y)) % 3 + 1
    weighted, repeated = (
        sm.score(y, p, sample_weight=times),
        sm.score(y.repeat(times), p.repeat(times)),
    )
    for key in (*sm.SELECTORS, "softmcc_kappa", "mcc_best_threshold", "f1_best_threshold"):
        assert weighted[key] == pytest.approx(repeated[key], abs=1e-12)


def test_the_standard_error_is_the_papers_delta_method():
    y = labels()
    p = forecast(y, 1.5)
    columns = np.array([p, y, p * y])

    def h(a, b, c):
        return (c - a * b) / np.sqrt(a * (1 - a) * b * (1 - b))

    gradient = np.array(
        [h(*(columns.mean(axis=1) + 1e-20j * step)).imag * 1e20 for step in np.eye(3)]
    )
    wanted = np.sqrt(gradient @ np.cov(columns, ddof=0) @ gradient / len(y))
    assert sm.score(y, p)["softmcc_se"] == pytest.approx(wanted, rel=1e-10)
    assert sm.score(y, p, sample_weight=np.full(400, 7))["softmcc_se"] == pytest.approx(wanted)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_the_interval_covers_about_95_percent(weighted):
    rng, (a, b), covered = np.random.default_rng(0), (0.3, 3.0), 0
    for _ in range(2000):
        p = rng.beta(a, b, 2000)
        w = rng.exponential(size=2000) if weighted else None
        scores = sm.score(rng.random(2000) < p, p, sample_weight=w)
        # For a calibrated Beta(a, b) forecast, SoftMCC is 1 / (a + b + 1).
        covered += scores["softmcc_ci_low"] <= 1 / (a + b + 1) <= scores["softmcc_ci_high"]
    assert 0.93 <= covered / 2000 <= 0.965
