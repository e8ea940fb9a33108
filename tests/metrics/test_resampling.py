from functools import cache

import numpy as np
import pytest
from scipy.special import expit, logit

import softmcc_mlflow as sm
from softmcc_mlflow import metrics
from tests.support.data import forecast, labels


@cache
def bootstrapped(weighted):
    """Two models' samples, and by selector the spread of their difference over resampled rows."""
    rng, y = np.random.default_rng(0), labels(rows=1500)
    a = forecast(y, 1.8, 1)
    b = ((a + forecast(y, 1.2, 2)) / 2).round(2)
    w = rng.uniform(0.2, 2, len(y)) if weighted else np.ones(len(y))
    differences = []
    for rows in rng.integers(len(y), size=(1500, len(y))):
        first, second = (sm.score(y[rows], p[rows], sample_weight=w[rows]) for p in (a, b))
        differences.append([first[key] - second[key] for key in sm.SELECTORS])
    pair = [metrics.read_sample(y, p, None, w if weighted else None) for p in (a, b)]
    return pair, dict(zip(sm.SELECTORS, np.std(differences, axis=0), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("selector", sm.SELECTORS)
def test_the_paired_error_matches_a_plain_bootstrap_of_rows(selector, weighted):
    pair, spread = bootstrapped(weighted)
    found = metrics.paired_standard_error(*pair, selector, "exact", 0)
    most = 1.25 if selector == "mcc_05" else 1.13  # that one errs on the safe side by design
    assert 0.87 < found / spread[selector] < most


@pytest.mark.parametrize("y", [[1, 0, 0, 0], [0, 1, 1, 1]])
def test_permuted_scores_are_softmcc_under_one_shuffle_for_all_candidates(y):
    candidates, w = ([0.9, 0.2, 0.4, 0.1], [0.3, 0.8, 0.5, 0.6], [0.5] * 4), [1, 2, 3, 4]
    rows = [metrics.read_sample(y, p, None, w) for p in candidates]
    drawn = metrics.permuted_soft_mcc(rows, 100, np.random.default_rng(0))
    possible = [
        [sm.soft_mcc(np.roll(y, k), p, sample_weight=w) for p in candidates] for k in range(4)
    ]
    assert np.unique(drawn, axis=0) == pytest.approx(np.unique(possible, axis=0))


@pytest.mark.parametrize(
    ("temperature", "shift", "words"),
    [(1, 0, None), (0.4, 0, "overconfident"), (3, 0, "underconfident"), (1, 1.5, "forecasts")],
)
def test_only_visible_miscalibration_is_named(temperature, shift, words):
    y = labels(rows=3000)
    p = expit(logit(forecast(y, 1.5)) / temperature + shift)
    found = metrics.miscalibration([metrics.check_calibration(metrics.read_sample(y, p))], 1)
    assert found is None if words is None else words in found
