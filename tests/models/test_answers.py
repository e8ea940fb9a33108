"""A model's output becomes the positive class's probability, or the error says what to pass."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

import softmcc_mlflow as sm
from softmcc_mlflow import models
from softmcc_mlflow.metrics import read_labels, sample_for
from softmcc_mlflow.tracking import InferenceSpec

RNG = np.random.default_rng(0)
Z = RNG.normal(-2, 2, 500)
P = expit(Z)
Y = (RNG.random(500) < P).astype(int)
ROWS = np.arange(500)[:, None]
WORDS = np.where(P > 0.5, "fraud", "ok")


def scoring(answer, y=Y, labels=(1, 0), column=None, groups=None, **options):
    function = answer if callable(answer) else lambda _: answer
    spec = InferenceSpec(output_column=column)
    predictor = models.Predictor.of(function, *labels, spec, "{}={}".format)
    rows = sample_for(read_labels(y), np.zeros(len(y)), None, groups)
    features = np.arange(len(y))[:, None]
    return models.score_model(predictor, features, rows, models.ScoringOptions(**options))


CONTAINERS = {
    "list": list(P),
    "pairs in a column": pd.DataFrame({"p": list(np.c_[P, 1 - P])}),
    "log-probabilities": np.log(np.c_[P, 1 - P]),
    "named after the labels": pd.DataFrame({"ok": 1 - P, "fraud": P}),
    "with a prefix": {"proba_ok": 1 - P, "proba_fraud": P, "label": WORDS},
    "nested": {"predictions": [{"ok": 1 - p, "fraud": p} for p in P]},
    "label and probability": pd.DataFrame({"label": WORDS, "score": P}),
    "label and confidence": pd.DataFrame({"label": WORDS, "score": np.maximum(P, 1 - P)}),
    "every label's score": [
        sorted(
            [{"label": "fraud", "score": p}, {"label": "ok", "score": 1 - p}],
            key=lambda entry: -entry["score"],
        )
        for p in P
    ],
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_an_output_with_one_reading_needs_no_option(name):
    found = scoring(CONTAINERS[name], labels=("fraud", "ok"))
    assert found.p == pytest.approx(P)
    assert found.warnings == []


@pytest.mark.parametrize(
    ("answer", "kind"),
    [
        (Z, "logit"),
        (np.c_[-Z, Z] / 2 + 3, "logit"),
        (-Z, "inverted_logit"),
        (np.log(P), "log_probability"),
    ],
)
def test_any_other_output_is_refused_until_its_kind_is_given(answer, kind):
    with pytest.raises(sm.InputError, match="output_kind=logit.*output_kind=margin"):
        scoring(answer)
    assert scoring(answer, output_kind=kind).p == pytest.approx(P)
    assert scoring(answer, shared_kind=kind).p == pytest.approx(P)


def test_a_kind_for_all_models_spares_those_that_give_probabilities():
    assert (scoring(P, shared_kind="logit").p == P).all()
    assert (scoring(np.c_[1 - P, P], shared_kind="margin").p == P).all()
    assert scoring(P**4, shared_kind="anomaly").p.mean() == pytest.approx(Y.mean(), abs=0.005)


def test_a_confidence_is_read_alike_in_a_batch_of_one():
    def answer(rows):
        return CONTAINERS["label and confidence"].iloc[rows[:, 0]]

    predictor = scoring(answer, labels=("fraud", "ok"), column="score").predictor
    alone = [predictor.predict_proba(ROWS[[row]])[0] for row in (P.argmin(), P.argmax())]
    assert alone == pytest.approx([P.min(), P.max()])


def test_probabilities_above_a_half_are_not_taken_for_a_confidence():
    high = 0.5 + P / 2
    assert (scoring({"label": 1 * (high > 0.8), "score": high}).p == high).all()


def test_several_columns_of_numbers_must_be_told_apart():
    answer = pd.DataFrame({"a": P, "b": P / 2, "c": Z})
    with pytest.raises(sm.InputError, match="'a', 'b', 'c'.*predictions=COLUMN"):
        scoring(answer)
    assert (scoring(answer, column="b").p == P / 2).all()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (P[1:], "499 answers for 500 rows"),
        (np.c_[P, P, P], "one or two numbers"),
        (np.where(ROWS[:, 0] == 7, np.nan, P), "NaN at row 7"),
        (np.c_[P, P], "do not add up to 1"),
    ],
)
def test_an_output_that_no_reading_suits_is_refused(answer, words):
    with pytest.raises(sm.InputError, match=words):
        scoring(answer)


def test_an_inverted_output_is_turned_only_where_sorted_labels_explain_it():
    turned = scoring(1 - P, labels=("fraud", "ok"))
    assert turned.p == pytest.approx(P)
    assert "read as being for 'ok'" in turned.warnings[0]
    for kept in (scoring(1 - P), scoring(1 - P, labels=("fraud", "ok"), output_kind="probability")):
        assert (kept.p == 1 - P).all()
        assert "far below chance" in kept.warnings[0]
        assert "output_kind=inverted_probability" in kept.warnings[0]


def test_noise_is_hardly_ever_called_far_below_chance():
    rng, y = np.random.default_rng(1), np.arange(200) < 6
    named = [bool(scoring(rng.random(200), y).warnings) for _ in range(400)]
    assert sum(named) <= 2


@given(st.integers(0, 1000), st.integers(1, 30), st.sampled_from([1e-6, 1, 1e6]))
def test_a_calibration_keeps_the_order_and_is_the_curve_that_ships(seed, positives, unit):
    rng, y = np.random.default_rng(seed), np.arange(80) < positives
    scores = unit * np.round(rng.normal(y * rng.uniform(-1, 3)), 1)
    found = scoring(scores, y, output_kind="margin", groups=np.arange(80) // (1 + seed % 3))
    assert roc_auc_score(y, found.p) == pytest.approx(roc_auc_score(y, scores))
    assert (found.predictor.predict_proba(ROWS[:80]) == found.p).all()


def test_a_calibration_agrees_with_logistic_regression_and_tames_a_heavy_tail():
    line = LogisticRegression(C=1e6).fit(Z[:, None], Y).predict_proba(Z[:, None])[:, 1]
    assert scoring(7 * Z + 3, output_kind="margin").p == pytest.approx(line, abs=0.03)
    heavy = np.sinh(Z + 2)[:, None]
    plain = LogisticRegression(C=1e6).fit(heavy, Y).predict_proba(heavy)
    assert log_loss(Y, scoring(heavy, output_kind="anomaly").p) < log_loss(Y, plain)


@pytest.mark.parametrize("shift", [0, 1.5])
def test_a_calibration_does_not_flatter_the_rows_that_it_was_fitted_on(shift):
    rng, y, gaps = np.random.default_rng(2), np.arange(300) < 15, []
    many = np.tile(y, 30)
    for _ in range(60):
        scores = rng.normal(shift * y)
        found = scoring(scores, y, output_kind="margin")
        fresh = rng.normal(shift * many)
        later = models.Predictor.of(lambda rows: rows, 1, 0, found.predictor.spec)
        gaps.append(sm.soft_mcc(y, found.p) - sm.soft_mcc(many, later.predict_proba(fresh)))
    assert np.mean(gaps) < 0.015


def test_a_logistic_function_of_the_scores_is_recognised_and_another_function_is_not():
    predictor = models.Predictor.of(lambda rows: Z[rows[:, 0]], 1, 0, InferenceSpec())
    for p in (P, 1 - P, expit(0.3 * Z + 1)):
        assert models.reproduce(predictor, ROWS, p).predict_proba(ROWS) == pytest.approx(p)
    assert models.reproduce(predictor, ROWS, P**2) is None
