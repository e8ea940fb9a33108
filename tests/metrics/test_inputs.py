import pickle

import numpy as np
import pandas as pd
import pytest

import softmcc_mlflow as sm

Y, P = np.array([0, 1, 0, 1, 0]), np.array([0.125, 0.75, 0.5, 0.25, 0.0])
WORDS = np.where(Y, "fraud", "ok")
WANTED = dict(sm.score(Y, P))


@pytest.mark.parametrize(
    "y",
    [Y.tolist(), 2 * Y - 1, Y == 1, Y[:, None], Y.astype(object), pd.DataFrame({"y": Y})]
    + [Y.astype(kind) for kind in ("int8", "uint8", "uint64", "float16", "float32", ">i4")]
    + [
        pd.Series(Y, index=Y + 7, dtype=kind)
        for kind in ("Int64", "boolean", "category", "int8[pyarrow]")
    ],
)
def test_zero_one_labels_need_no_pos_label(y):
    assert dict(sm.score(y, P)) == WANTED


@pytest.mark.parametrize(
    ("y", "positive"),
    [
        (WORDS, "fraud"),
        (WORDS.tolist(), "fraud"),
        (Y + 1, 2),
        (2 - Y, 1),
        (1 - Y, 0),
        (Y == 0, False),
    ]
    + [(pd.Series(WORDS, dtype=kind), "fraud") for kind in ("category", "string", object)],
)
def test_other_labels_take_a_pos_label(y, positive):
    assert dict(sm.score(y, P, pos_label=positive)) == WANTED


@pytest.mark.parametrize(
    ("y", "positive", "p"),
    [
        (Y, None, P[:, None]),
        (Y, None, P.astype("float32")),
        (Y, None, pd.Series(P, dtype="Float64")),
        (Y, None, np.repeat(P, 2)[::2]),
        (Y, None, np.c_[1 - P, P]),
        (Y, None, pd.DataFrame({1: P, 0: 1 - P})),
        (WORDS, "fraud", np.c_[P, 1 - P]),
        (WORDS, "fraud", pd.DataFrame({"ok": 1 - P, "fraud": P})),
        (1 - Y, 0, np.c_[P, 1 - P]),
        (Y, None, np.where(P == 0, -1e-9, P)),
        (Y, None, np.where(P == 0, -0.0, P)),
    ],
)
def test_probabilities_come_from_the_positive_classs_column(y, positive, p):
    assert dict(sm.score(y, p, pos_label=positive)) == WANTED


@pytest.mark.parametrize(
    ("y", "p", "options", "message"),
    [
        (Y + 1, P, {}, "labels are 1 and 2.*pos_label"),
        (WORDS, P, {}, "'ok' and 'fraud'.*pos_label"),
        (WORDS, P, {"pos_label": "Fraud"}, "pos_label is 'Fraud'"),
        (Y, [0.1, 0.2, np.nan, 0.3, np.nan], {}, "y_prob is NaN at row 2"),
        (Y, [0.1, None, 0.2, 0.3, 0.1], {}, "y_prob is NaN at row 1"),
        (Y, [0.1, 0.2, 0.3, -np.inf, 0.1], {}, "y_prob is infinite at row 3"),
        (Y, [0.1, 1.001, 0.3, 2, 0.1], {}, "1.001 at row 1, outside"),
        (Y, ["0.1"] * 5, {}, "holds '0.1' at row 0"),
        (Y, np.ones((5, 3)) / 3, {}, r"shape \(5, 3\)"),
        (Y, np.c_[P, P], {}, "add up to 0.25 at row 0"),
        (Y, pd.DataFrame({"a": P, "b": 1 - P}), {}, "does not say which"),
        (Y, np.ma.masked_greater(P, 0.6), {}, "masked at row 1"),
        ([0, 1, 0, 2, 3], P, {}, "third class, 2 at row 3"),
        (P, Y, {}, "swapped"),
        ([0, 1, np.nan, 1, 0], P, {}, r"y_true is missing \(NaN\) at row 2"),
        (["a", "b", "a", np.nan, "a"], P, {"pos_label": "b"}, "missing .* at row 3"),
        (pd.Series([True, None, False, True, True], dtype="boolean"), P, {}, "missing .* at row 1"),
        ([0, 1, np.inf, 1, 0], P, {}, "y_true is infinite at row 2"),
        ([1] * 5, P, {}, "one class"),
        ([False] * 5, P, {}, "one class"),
        (Y, P[:3], {}, "unequal lengths, 5 and 3"),
        ([], [], {}, "empty"),
        (np.eye(2)[Y], P, {}, "one-hot"),
        (iter(Y), P, {}, "Give a list"),
        (Y, P, {"sample_weight": [1, 1, -1, 1, 1]}, "negative at row 2"),
        (Y, P, {"sample_weight": [1, np.nan, 1, 1, 1]}, "sample_weight is NaN at row 1"),
        (Y, P, {"sample_weight": 1 - Y}, "class 1 has weight 0"),
        (Y, P, {"sample_weight": [1, 1]}, "unequal lengths"),
    ],
)
@pytest.mark.parametrize("function", [sm.score, sm.soft_mcc])
def test_bad_input_names_its_cause_and_row(function, y, p, options, message):
    with pytest.raises(sm.SoftMCCError, match=message) as caught:
        function(y, p, **options)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("value", [0.0, 0.1, 1 / 3, 0.9999, 1.0])
@pytest.mark.parametrize("weights", [None, np.linspace(0.1, 3, 35)])
def test_a_constant_forecast_is_a_baseline_of_exactly_zero(value, weights):
    scores = sm.score(np.tile(Y, 7), np.full(35, value), sample_weight=weights)
    assert [scores[key] for key in ("softmcc", "softmcc_kappa", "mcc_best", "mcc_05")] == [0] * 4
    assert "softmcc_rho" not in scores
    assert list(scores.diagnostics) == ["softmcc_log_loss", "softmcc_recalibrated"]
    assert scores.diagnostics["softmcc_recalibrated"] == 0
    assert np.isfinite(list(scores.values())).all()


@pytest.mark.parametrize("p", [P * 1e-12, 1 - P * 1e-12, P * 1e-160, P * 1e-300, 0.3 + P * 1e-15])
def test_extreme_probabilities_give_finite_scores(p):
    scores = sm.score(Y, p)
    assert np.isfinite([*scores.values(), *scores.diagnostics.values()]).all()
    assert abs(scores["softmcc"]) < 1e-5


def test_the_threshold_lies_midway_unless_the_neighbours_are_adjacent_floats():
    assert sm.score([0, 0, 1], [0.1, 0.25, 0.75])["mcc_best_threshold"] == 0.5
    for low in (0.3, np.nextafter(0.3, 1)):
        high = np.nextafter(low, 1)
        assert sm.score([0, 1], [low, high])["mcc_best_threshold"] == high


def test_scores_are_read_only_and_keep_nothing_of_the_callers():
    p = P.copy()
    scores = sm.score(Y, p)
    assert (p == P).all()
    p[:] = 0.5
    assert pickle.loads(pickle.dumps(scores)).diagnostics == sm.score(Y, P).diagnostics
    assert scores["MCC@best"] == scores["mcc_best"]
    with pytest.raises(TypeError):
        scores["softmcc"] = 1


def test_the_layout_in_memory_does_not_move_the_last_bit():
    wide = np.random.default_rng(0).random((999, 3))
    y, p, w = wide[:, 0] < 0.3, wide[:, 1], wide[:, 2]
    assert sm.score(y, p, sample_weight=w) == sm.score(y, p.copy(), sample_weight=w.copy())


def test_an_unknown_threshold_mode_is_refused():
    with pytest.raises(sm.InputError, match="Did you mean 'quantile'"):
        sm.score(Y, P, thresholds="quantiles")


@pytest.mark.parametrize("kind", ["int8", "int64", ">i4", "float64"])
@pytest.mark.parametrize("stray", [2, 3, -1])
def test_a_third_class_is_found_where_positives_are_common(stray, kind):
    y = np.array([0, 1] * 20 + [stray], dtype=kind)
    with pytest.raises(sm.InputError, match="third class.* at row 40"):
        sm.score(y, np.full(41, 0.5))
