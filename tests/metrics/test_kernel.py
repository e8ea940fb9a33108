"""Many rows: the table in place of a sort, the blocks and the threads."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_mlflow.metrics import Sample, read_sample, selectors_at_temperatures
from softmcc_mlflow.metrics._cuts import quantile_grid
from softmcc_mlflow.metrics.kernel import BucketIndex, merge_ties
from tests.support.data import forecast, labels

ROWS = 150_000
SHAPES = {
    "distinct": lambda p: p,
    "two values": np.round,
    "tied, with strays": lambda p: np.where(np.arange(ROWS) % 5003, p.round(2), p),
    "half tied": lambda p: np.where(p < np.median(p), p, p.round(3)),
    "loud": lambda p: expit(40 * (logit(p) - logit(np.median(p)))),
    "tiny": lambda p: p**60,
    "narrow": lambda p: 0.3 + p / 1e4,
    "two heaps": lambda p: np.where(p > np.median(p), 0.9, 0.1) + p / 1e9,
    "backwards": lambda p: 1 - p,
    "constant": lambda p: np.full(ROWS, 0.1),
}


@pytest.fixture(params=["held", "pooled at once"])
def as_for_millions_of_rows(request, monkeypatch):
    """Small blocks, so that these rows go to several threads."""
    monkeypatch.setattr("softmcc_mlflow.metrics.kernel._blocks.BLOCK", 10_000)
    monkeypatch.setattr("softmcc_mlflow.metrics.kernel._ties._MIN_ROWS", 100_000)
    if request.param != "held":
        monkeypatch.setattr("softmcc_mlflow.metrics.kernel._tally._MAX_HELD_ROWS", 100_000)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=50), st.integers(0, 40))
def test_the_bucket_index_places_rows_as_a_binary_search_does(values, crowd):
    near = np.array(values)[:, None] * (1 - np.arange(-1, crowd) * 2.0**-53)
    cuts = np.unique([*values, *near[:, ::2].ravel()]).clip(0, 1) + 0.0
    cuts, p = np.unique(cuts), np.r_[near.ravel().clip(0, 1), values, np.linspace(0, 1, 50)] + 0.0
    places, on = BucketIndex(cuts, 10**6).locate(p)
    assert places.tolist() == cuts.searchsorted(p).tolist()
    assert on.tolist() == np.isin(p, cuts).tolist()


@pytest.mark.usefixtures("as_for_millions_of_rows")
@pytest.mark.parametrize(("share", "weighted"), [(0.01, False), (0.4, True), (0.97, False)])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_agrees_with_scikit_learn_on_any_number_of_threads(
    shape, share, weighted, monkeypatch
):
    y = labels(rows=ROWS, share=share)
    p = SHAPES[shape](forecast(y, 1.0))
    w = np.random.default_rng(1).random(ROWS).round(1) if weighted else None
    scores = sm.score(y, p, sample_weight=w)
    fpr, tpr, cuts = metrics.roc_curve(y, p, sample_weight=w, drop_intermediate=False)
    positives = np.average(y, weights=w)
    tp, fp = tpr * positives, fpr * (1 - positives)
    best = (2 * tp / (tp + fp + positives)).argmax()
    wanted = {
        "auroc": metrics.auc(fpr, tpr),
        "auprc": (np.diff(tpr) * tp[1:] / (tp + fp)[1:]).sum(),
        "brier": np.average((p - y) ** 2, weights=w),
        "f1_best": 2 * tp[best] / (tp + fp + positives)[best],
        "f1_best_threshold": cuts[best : best + 2].mean(),
        "soft_fp": np.sum(p * (1 - y) * (1 if w is None else w)),
        "softmcc_log_loss": metrics.log_loss(y, p, sample_weight=w),
    }
    found = dict(scores) | scores.diagnostics
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=1e-11, abs=1e-12)
    assert found["softmcc"] == pytest.approx(sm.soft_mcc(y, p, sample_weight=w), abs=1e-11)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = sm.score(y, p, sample_weight=w)
    assert dict(alone) | alone.diagnostics == found


@pytest.mark.parametrize("thresholds", ["exact", "quantile"])
def test_merging_equal_rows_changes_no_score(thresholds):
    y = labels(rows=250_000, share=0.3)
    p = np.round(forecast(y, 1.0) * 450) / 450
    p[1::5003] = np.random.default_rng(0).random(50)  # values too rare for the probe to see
    assert len(merge_ties(read_sample(y, p)).p) < 25_000
    counted, plain = (
        sm.score(y, p, sample_weight=w, thresholds=thresholds) for w in (None, np.ones(len(y)))
    )
    assert dict(counted) == pytest.approx(dict(plain), rel=1e-12, abs=1e-12)
    assert counted.diagnostics == pytest.approx(plain.diagnostics)


def test_the_line_of_a_narrow_forecast_is_still_found(as_for_millions_of_rows):
    y = labels(rows=ROWS)
    p = expit(logit(forecast(y, 1.0)) / 1e4)
    line = LogisticRegression(C=1e15, tol=1e-12, solver="newton-cholesky")
    slope = 1e4 * line.fit(1e4 * logit(p)[:, None], y).coef_.item()
    assert sm.score(y, p).diagnostics["calibration_slope"] == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("rows", [500, ROWS])
def test_diagnostics_do_not_change_when_the_callers_arrays_do(as_for_millions_of_rows, rows):
    y, w = labels(rows=rows), np.ones(rows)
    p = forecast(y, 1.0)
    wanted, late = sm.score(y, p, sample_weight=w).diagnostics, sm.score(y, p, sample_weight=w)
    y[:], p[:], w[:] = 0, 0.5, 0
    assert late.diagnostics == wanted


def test_an_outlier_does_not_blur_a_narrow_forecasts_line(as_for_millions_of_rows):
    y = labels(rows=ROWS)
    wide = forecast(y, 1.5)
    p = expit(logit(wide) / 1e4 - 2.4)
    p[y.argmin()] = 0.01
    found, wanted = (sm.score(y, given).diagnostics["softmcc_recalibrated"] for given in (p, wide))
    assert found == pytest.approx(wanted, abs=1e-4)


def test_weights_far_apart_lose_no_digits():
    rng, y = np.random.default_rng(0), labels()
    p, w = forecast(y, 1.0) ** 8, 10.0 ** rng.uniform(-20, 20, len(y))
    scores = sm.score(y, p, sample_weight=w)
    assert scores["soft_tp"] == pytest.approx((w * p * y).sum(), rel=1e-9)
    assert scores["soft_fp"] == pytest.approx((w * p * (1 - y)).sum(), rel=1e-9)
    assert sm.score([1, 0], [0.7, 0.4], sample_weight=[1e17, 1])["auroc"] == 1


@pytest.mark.parametrize("rows", [2, 3, 101, 5000])
@pytest.mark.parametrize("decimals", [2, 17])
def test_the_quantile_grid_is_numpys_to_the_last_bit(rows, decimals):
    y, p = np.arange(rows) % 2 == 0, np.random.default_rng(rows).random(rows).round(decimals)
    wanted = np.unique(np.quantile(p, np.linspace(0.01, 0.99, 99))).tolist()
    assert quantile_grid(Sample(y, p)).tolist() == wanted
    values, counts = np.unique(p, return_counts=True)
    merged = Sample(y[: len(values)], values[::-1], 1.0 * counts[::-1])
    assert quantile_grid(merged, weights_are_counts=True).tolist() == wanted


@pytest.mark.parametrize("thresholds", ["exact", "quantile"])
def test_tied_rows_score_at_a_temperature_as_they_do_one_by_one(thresholds):
    y = labels(rows=5000)
    p = forecast(y, 1.5).round(2)
    sample = read_sample(y, p)
    assert merge_ties(sample, is_reused=True) is not None
    (found,) = selectors_at_temperatures(sample, [3.0], thresholds)
    wanted = sm.score(y, expit(logit(p.clip(1e-6, 1 - 1e-6)) / 3), thresholds=thresholds)
    assert found == pytest.approx([wanted[key] for key in sm.SELECTORS], rel=1e-12)
