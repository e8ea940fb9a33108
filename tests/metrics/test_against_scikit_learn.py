import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import expit, logit
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from benchmarks import published
from tests.support import reference
from tests.support.data import forecast, labels
from tests.support.strategies import samples

pytestmark = pytest.mark.filterwarnings("ignore:A single label was found")


def close(value):
    return pytest.approx(value, abs=1e-12, rel=0)


def hard(y, p, w, threshold):
    return (
        metrics.matthews_corrcoef(y, p >= threshold, sample_weight=w),
        metrics.f1_score(y, p >= threshold, sample_weight=w),
    )


@given(samples())
def test_threshold_free_scores_agree_with_ties_and_weights(sample):
    y, p, w = sample
    scores = sm.score(y, p, sample_weight=w)
    assert scores["auroc"] == close(metrics.roc_auc_score(y, p, sample_weight=w))
    assert scores["auprc"] == close(metrics.average_precision_score(y, p, sample_weight=w))
    assert scores["brier"] == close(metrics.brier_score_loss(y, p, sample_weight=w))
    assert scores["mcc_05"] == close(hard(y, p, w, 0.5)[0])
    assert scores.diagnostics["softmcc_log_loss"] == close(metrics.log_loss(y, p, sample_weight=w))


@settings(max_examples=30)
@given(samples())
def test_exact_thresholds_reach_the_best_of_every_cut(sample):
    y, p, w = sample
    scores = sm.score(y, p, sample_weight=w)
    best = np.max([hard(y, p, w, cut) for cut in np.unique(p)], axis=0)
    for index, key in enumerate(("mcc_best", "f1_best")):
        assert scores[key] == close(best[index])
        assert hard(y, p, w, scores[f"{key}_threshold"])[index] == close(best[index])


def test_quantile_thresholds_search_the_papers_grid_with_weights():
    y, w = labels(), np.random.default_rng(0).random(400)
    p = forecast(y, 1.5)
    grid = np.quantile(p, np.linspace(0.01, 0.99, 99))
    curve = np.array([hard(y, p, w, cut) for cut in grid])
    scores = sm.score(y, p, sample_weight=w, thresholds="quantile")
    assert [scores["mcc_best"], scores["f1_best"]] == close(curve.max(axis=0))
    assert scores["mcc_best_threshold"] == grid[curve[:, 0].argmax()]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", ["distinct", "tied", "last bits"])
def test_samples_of_several_blocks_agree(shape, weighted):
    rng, y = np.random.default_rng(1), labels(rows=200_000, share=0.4)
    p = forecast(y, 1.0)
    p = {"distinct": p, "tied": p.round(5), "last bits": 0.5 + np.round(p * 1e5) * 2.0**-53}[shape]
    w = rng.random(len(y)) if weighted else None
    scores = sm.score(y, p, sample_weight=w)
    precision, recall, _ = metrics.precision_recall_curve(y, p, sample_weight=w)
    assert scores["auroc"] == close(metrics.roc_auc_score(y, p, sample_weight=w))
    assert scores["auprc"] == close(metrics.average_precision_score(y, p, sample_weight=w))
    assert scores["f1_best"] == close(
        np.max(2 / (1 / (precision + 1e-300) + 1 / (recall + 1e-300)))
    )
    assert scores["mcc_best"] == close(hard(y, p, w, scores["mcc_best_threshold"])[0])


@pytest.mark.parametrize("rows", [3000, 60_000])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_calibration_line_is_a_logistic_regression_on_the_logit(weighted, rows):
    y = labels(rows=rows)
    x = np.clip(2 * logit(forecast(y, 1.0)) + 1, -13, 13)
    w = np.random.default_rng(0).random(len(y)) if weighted else None
    fit = LogisticRegression(C=1e15, tol=1e-12, solver="newton-cholesky").fit(x[:, None], y, w)
    found = sm.score(y, expit(x), sample_weight=w).diagnostics
    assert found["calibration_slope"] == pytest.approx(fit.coef_[0, 0], abs=1e-7)
    assert found["calibration_intercept"] == pytest.approx(fit.intercept_[0], abs=1e-7)


def test_all_360_reference_rows_are_reproduced(shared):
    wanted = reference.expected(shared, "candidate_scores").to_dict("records")
    assert len(wanted) == 360
    for (setting, repeat, name, y, p, _), row in zip(published.cells(shared), wanted, strict=True):
        assert (setting, repeat, name) == (row["dataset"], row["repeat"], row["candidate"])
        scores = sm.score(y, p, thresholds="quantile")
        for column in (key for key in row if key.startswith("score_")):
            sign = -1 if column.endswith("_neg") else 1
            assert sign * scores[reference.KEYS[column[6:]]] == pytest.approx(row[column], abs=1e-9)
        assert scores["mcc_best_threshold"] == close(row["validation_mccbest_threshold"])
