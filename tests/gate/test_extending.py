"""A policy or a veto is one class and one line, as CONTRIBUTING.md says."""

import softmcc_mlflow as sm
from softmcc_mlflow.gate import POLICIES, _challenger_test
from softmcc_mlflow.gate._policies import Policy
from softmcc_mlflow.gate._vetoes import VETOES, Objection
from tests.support.data import forecast, labels

Y = labels(0, 2000)
OLD, GOOD, BEST = (forecast(Y, skill, seed) for seed, skill in enumerate((1.0, 2.0, 3.0)))


def test_a_new_policy_is_found_by_its_name(monkeypatch):
    class Never(Policy):
        def judge(self, incumbent, challengers, config, history):
            return sm.Verdict(None, "No.", config.selector, config.policy, len(challengers), 1)

    monkeypatch.setitem(POLICIES, "never", Never())
    assert sm.challenge(Y, OLD, {"best": BEST}, policy="never").reason == "No."


def test_a_vetoed_challenger_is_passed_over_under_every_policy(monkeypatch):
    class TooGood:
        def objection(self, test):
            is_suspect = test.challenger.mean("auroc") > 0.96
            return Objection("is too good to be true", "Look for a leak") if is_suspect else None

    monkeypatch.setattr(_challenger_test, "VETOES", [*VETOES, TooGood()])
    for policy in ("significant", "best", "sequential"):
        assert sm.challenge(Y, OLD, {"best": BEST, "good": GOOD}, policy=policy).winner == "good"
        alone = sm.challenge(Y, OLD, {"best": BEST}, policy=policy)
        assert alone.winner is None
        assert "but is too good to be true. Look for a leak." in alone.reason
