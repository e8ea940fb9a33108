"""The policy "sequential" on arrays."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import softmcc_mlflow as sm
from tests.support.data import forecast, labels, sharpened


def night(seed, skill):
    y = labels(seed, 1000, 0.05)
    return y, forecast(y, 2.0, 2 * seed), forecast(y, skill, 2 * seed + 1)


def reign(trial, skill, nights, name=lambda _: "new", change=lambda p: p):
    verdicts = []
    while len(verdicts) < nights and not (verdicts and verdicts[-1].winner):
        y, old, new = night(1000 * trial + len(verdicts), skill)
        field = {name(len(verdicts)): change(new)}
        verdicts.append(sm.challenge(y, old, field, policy="sequential", earlier=verdicts))
    return verdicts


@pytest.mark.slow
def test_equals_seldom_win_however_often_the_job_looks():
    assert sum(reign(trial, 2.0, 30)[-1].winner is not None for trial in range(25)) <= 2


def test_a_small_gain_adds_up_and_louder_probabilities_do_not():
    found = [reign(trial, 2.3, 30) for trial in range(5)]
    assert all(verdicts[-1].winner == "new" and verdicts[-1].e_value >= 20 for verdicts in found)
    assert np.median([len(verdicts) for verdicts in found]) > 2
    assert reign(0, 1.9, 15, change=sharpened)[-1].winner is None


def test_each_further_name_has_less_of_alpha():
    y, old, new = night(0, 2.5)
    first = sm.challenge(y, old, {"late": new}, policy="sequential")
    others = reign(1, 1.5, 3, name=str)
    fourth = sm.challenge(y, old, {"late": new}, policy="sequential", earlier=others)
    assert fourth.e_value / first.e_value == pytest.approx((1 / 7 - 1 / 9) / (1 - 1 / 3))


@pytest.mark.parametrize("coarse", [False, True])
def test_a_row_counts_once(coarse):
    y, old, new = (np.concatenate(pair) for pair in zip(night(1, 2.1), night(2, 2.1), strict=True))
    old = old.round(2) if coarse else old

    def look(rows, *earlier):
        ids = {"row_id": rows} if coarse else {}
        return sm.challenge(
            y[rows], old[rows], {"new": new[rows]}, policy="sequential", earlier=earlier, **ids
        )

    first, every = look(np.arange(1000)), np.arange(2000)
    rerun = look(np.arange(1000)[::-1], pickle.loads(pickle.dumps(first)))
    assert (rerun.e_value, "added nothing" in rerun.reason) == (first.e_value, True)
    overlapping = look(every[400:], first, first, rerun)
    assert overlapping.e_value == pytest.approx(look(every[1000:], first).e_value)
    assert overlapping.e_value != first.e_value
    assert json.loads(json.dumps(dataclasses.asdict(overlapping)))["policy"] == "sequential"
    from_json = sm.Verdict(**json.loads(json.dumps(dataclasses.asdict(first))))
    for copy in (dataclasses.replace(first), from_json):
        assert look(every[400:], copy).e_value == overlapping.e_value


def test_new_rows_count_although_the_incumbents_answers_repeat():
    verdicts = []
    for seed in range(3):
        y, old, new = night(seed, 1.5)
        verdicts.append(
            sm.challenge(y, old.round(2), {"new": new}, policy="sequential", earlier=verdicts)
        )
    positives = sum(night(seed, 1)[0].sum() for seed in range(3))
    assert f"with {positives} independent rows" in verdicts[-1].reason


def test_verdicts_without_evidence_are_refused():
    y, old, new = night(0, 2.0)
    plain = sm.challenge(y, old, {"new": old})
    with pytest.raises(sm.InputError, match=r"earlier\[0\] holds no evidence"):
        sm.challenge(y, old, {"new": new}, policy="sequential", earlier=[plain])
    with pytest.raises(sm.InputError, match="earlier is for"):
        sm.challenge(y, old, {"new": new}, earlier=[plain])


def test_a_names_evidence_does_not_carry_a_model_that_fails_tonight():
    y, old, new = night(0, 4.0)
    shifted = new / (new + (1 - new) / 200)
    held = sm.challenge(y, old, {"new": shifted}, policy="sequential")
    assert (held.winner, held.e_value >= 20) == (None, True)
    noise, mended = (
        sm.challenge(y, old, {"new": p}, policy="sequential", earlier=[held])
        for p in (forecast(y, 0.01, 9), new)
    )
    assert (noise.winner, mended.winner) == (None, "new")
