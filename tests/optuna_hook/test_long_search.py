"""A sampler that adapts to the validation rows flatters its winner."""

import numpy as np
import optuna
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from softmcc_mlflow.metrics import Sample
from softmcc_mlflow.operating_point import selection_bias
from softmcc_optuna import Search, log_trial
from tests.support.data import table

Y = np.arange(2000) < 150


def climbed(seed, real_gain):
    """Ten random mixes of noise, then ten at the mix that suits these very rows best."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(len(Y), 12))
    luckiest = noise[Y].mean(axis=0) - noise[~Y].mean(axis=0)
    mixes = [*rng.normal(size=(10, 12)), *(luckiest + rng.normal(0, 0.002, (10, 12)))]
    gains = [0] * 10 + [real_gain] * 10
    return [
        Sample(Y, expit(noise @ mix / np.linalg.norm(mix) + (1.5 + gain) * Y - 3))
        for mix, gain in zip(mixes, gains, strict=True)
    ]


def biases(samples):
    share = 0.075
    mcc = [np.corrcoef(Y, s.p >= np.quantile(s.p, 1 - share))[0, 1] for s in samples]
    found = [selection_bias(samples[0], [samples], 19, share, adaptive=a) for a in (True, False)]
    return mcc[19] - np.mean(mcc[:10]), *(bias["mcc"] for bias in found)


@pytest.mark.slow
def test_the_forecast_gives_up_a_lead_that_is_luck_and_keeps_one_that_is_real():
    luck, adaptive, as_if_fixed = np.mean([biases(climbed(seed, 0)) for seed in range(6)], axis=0)
    assert as_if_fixed < 0.04 < luck
    assert adaptive == pytest.approx(luck, abs=0.02)
    lead, adaptive, _ = biases(climbed(0, 1.0))
    assert adaptive < 0.02 < 0.2 < lead


def test_pruned_trials_count_and_a_win_on_one_split_is_called_unconfirmed(store):
    (X, y), (X_valid, y_valid) = table(0), table(1)
    model = LogisticRegression().fit(X, y)

    def objective(trial):
        options = {"pos_label": "fraud", "model": None if trial.number else model}
        value = log_trial(trial, y_valid, model.predict_proba(X_valid), **options)
        if trial.number > 1:
            raise optuna.TrialPruned
        return value

    search = Search("exp")
    short = search.optimize(objective, 10, register="m", dry_run=True)
    long = search.optimize(objective, 1, register="m", dry_run=True)
    assert (short.verdict.challengers, long.verdict.challengers) == (10, 11)
    assert long.verdict.p_value / short.verdict.p_value == pytest.approx(1.1)
    assert (long.outcome, long.forecast.candidates) == ("promoted", 11)
    assert "search of 11 trials on the very rows" in long.reason
    assert "search of" not in short.reason
    named = search.promote("m", candidates=["trial_0"], dry_run=True)
    assert named.verdict.challengers == 11
