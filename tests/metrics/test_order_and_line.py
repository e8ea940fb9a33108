"""The separation, and SoftMCC after the calibration line."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import matthews_corrcoef

import softmcc_mlflow as sm
from softmcc_mlflow.metrics import paired_standard_error, read_sample, separation
from tests.support.data import forecast, labels

Y = labels(rows=4000)
P = forecast(Y, 1.5)


def mended(y, p, **options):
    return sm.score(y, p, **options).diagnostics["softmcc_recalibrated"]


@pytest.mark.parametrize("weights", [None, 1 + np.arange(4000) % 3])
def test_recalibrated_softmcc_is_that_of_scikit_learns_line(weights):
    loud = expit(1.7 * logit(P) + 1)
    x = logit(np.clip(loud, 1e-6, 1 - 1e-6))[:, None]
    line = LogisticRegression(C=1e12, tol=1e-10).fit(x, Y, sample_weight=weights)
    wanted = sm.soft_mcc(Y, line.predict_proba(x), sample_weight=weights)
    assert mended(Y, loud, sample_weight=weights) == pytest.approx(wanted, abs=1e-6)


def test_recalibrated_softmcc_is_defined_where_the_line_is_not():
    assert mended([0, 0, 1, 1], [0.4, 0.45, 0.5, 0.55]) == 1
    assert mended([0, 0, 1, 1], [0.3] * 4) == mended([1, 1, 0, 0], [0.1, 0.2, 0.3, 0.4]) == 0
    assert mended(Y, 1 - P) == 0
    for flags in (P > 0.3, (P > 0.3) & (Y == 1), (P > 0.3) | (Y == 1)):
        assert mended(Y, flags * 1.0) == pytest.approx(matthews_corrcoef(Y, flags) ** 2)


def test_the_separation_of_normal_classes_is_their_distance():
    y = labels(rows=200_000)
    assert separation(read_sample(y, forecast(y, 1.5)))[0] == pytest.approx(1.5, abs=0.02)
    assert separation(read_sample(y, np.full(len(y), 0.2)))[0] == pytest.approx(0)


@given(st.floats(0.3, 3), st.floats(0.1, 1))
def test_no_increasing_change_moves_the_separation(power, scale):
    assert separation(read_sample(Y, scale * P**power))[0] == separation(read_sample(Y, P))[0]


@pytest.mark.parametrize("digits", [1, 15])
def test_the_error_of_the_separation_is_its_spread_over_fresh_rows(digits):
    leads, errors = [], []
    for trial in range(300):
        y = labels(trial, 800)
        a, b = (read_sample(y, forecast(y, 1.5, 2 * trial + k).round(digits)) for k in (0, 1))
        leads.append(separation(a)[0] - separation(b)[0])
        errors.append(paired_standard_error(a, b, "separation", "exact", 0))
    assert np.mean(errors) == pytest.approx(np.std(leads), rel=0.12)


def test_the_line_through_pooled_neighbours_is_that_through_all_rows():
    y = labels(rows=150_000)
    p = expit(1.3 * logit(forecast(y, 1.5)) + 0.5)
    x = logit(np.clip(p, 1e-6, 1 - 1e-6))[:, None]
    line = LogisticRegression(C=1e15, tol=1e-12, solver="newton-cholesky").fit(x, y)
    found = sm.score(y, p).diagnostics
    assert [found["calibration_slope"], found["calibration_intercept"]] == pytest.approx(
        [line.coef_.item(), line.intercept_.item()], abs=1e-6
    )
    wanted = sm.soft_mcc(y, line.predict_proba(x))
    assert found["softmcc_recalibrated"] == pytest.approx(wanted, abs=1e-6)
