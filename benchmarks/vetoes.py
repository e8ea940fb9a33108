"""How often the vetoes stop a harmful promotion, and how often they stop a sound one."""

import tempfile
from collections import Counter

import mlflow
import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

import softmcc_mlflow as sm
from softmcc_mlflow.gate import GateConfig, scored
from softmcc_mlflow.metrics import Sample
from softmcc_mlflow.training import FitConfig, Problem, default_pool, fit_repeat

from .harness import header, row
from .nights import each
from .worlds import forecasts, sharpened

TRIALS, SHARE = 200, 0.05
RULES = ("mcc", "f1", "precision=0.3", "recall=0.8", "alerts=0.02", "cost=10")
# Each model's AUROC in ten segments. The incumbent's is 0.8 in all.
HARMFUL, BETTER, PARTLY = [0.5] + [0.92] * 9, [0.86] * 10, [0.8] * 5 + [0.9] * 5


def separation(auroc):
    return np.sqrt(2) * norm.ppf(auroc)


def by_segment(seed: int, aurocs: list[float], repeats: int) -> tuple[bool, bool]:
    """Whether the challenger wins without segments and a rule, and whether it does with them."""
    rng, segment = np.random.default_rng([seed, 7]), np.arange(10_000) % 10
    y, shared = rng.permutation(1000).repeat(10) < 1000 * SHARE, rng.normal(size=10_000)
    old, new = (
        expit(logit(SHARE) + d * (d * y + (shared + rng.normal(size=10_000)) / 2**0.5) - d * d / 2)
        for d in (separation(0.8), separation(np.array(aurocs))[segment])
    )
    parts = [
        np.flatnonzero(rng.random(10_000) < (0.225 if repeats > 1 else 1)) for _ in range(repeats)
    ]
    y, old, new, segment = ([values[rows] for rows in parts] for values in (y, old, new, segment))
    vetoes = {"segments": segment, "decide": RULES[seed % len(RULES)]}
    return tuple(bool(sm.challenge(y, old, {"new": new}, **more).winner) for more in ({}, vetoes))


def worse_at_the_top(seed: int) -> tuple[bool, bool]:
    """The incumbent is sure of a fifth of the positives; the challenger orders the rest better."""
    rng = np.random.default_rng([seed, 8])
    y = rng.random(10_000) < SHARE
    sharp, broad = rng.normal(5 * (y & (rng.random(10_000) < 0.2))), rng.normal(1.65 * y)
    old = expit(logit(SHARE) + np.log(0.8 + 0.2 * np.exp(5 * sharp - 12.5)))
    new = {"new": expit(logit(SHARE) + 1.65 * broad - 1.65**2 / 2)}
    return tuple(
        bool(sm.challenge(y, old, new, decide=rule).winner) for rule in (None, "alerts=0.01")
    )


def real_gains(seed: int, repeats: int, share: float) -> list[bool]:
    """The gate's own worlds, without a rule and with the one that an alias has by default."""
    rng = np.random.default_rng([seed, 9, repeats])
    world = forecasts(rng, share, repeats, [2.0, 2.3, 2.6])

    def model(index: int, change=lambda p: p):
        return scored(str(index), [Sample(y, change(p[index])) for y, p in world], "exact")

    pairs = (model(0), model(2)), (model(0, sharpened), model(1))
    gates = GateConfig(), GateConfig(decide="mcc")
    return [bool(gate.judge(old, [new]).winner) for old, new in pairs for gate in gates]


def first_champion(seed: int, auroc: float) -> list[bool]:
    """Five candidates on 1,000 rows with 30 positives, fitted as `compare` fits them."""
    rng = np.random.default_rng([seed, 10])
    y, X = rng.permutation(1000) < 30, rng.normal(size=(1000, 3))
    X[:, 0] += separation(auroc) * y
    problem = Problem.build(X, y, repeats=4, seed=seed)
    pool = [*list(default_pool().values())[:3], GaussianNB(), LinearDiscriminantAnalysis()]
    samples = [
        [
            fit_repeat(problem, estimator, r, FitConfig(), keep_model=False)
            .predictions["validation"]
            .sample
            for r in range(4)
        ]
        for estimator in pool
    ]

    def promoted(repeats: int) -> bool:
        field = [scored(str(k), rows[:repeats], "exact") for k, rows in enumerate(samples)]
        return bool(GateConfig().judge(None, field).winner)

    return [promoted(repeats) for repeats in (2, 3, 4)]


def weekly_refreshes(seed: int, by_time: bool) -> Counter:
    """A year of data, and then 52 calls as each week's 420 rows come in."""
    rng, days = np.random.default_rng([seed, 11]), 365 + 7 * 52
    X = pd.DataFrame(rng.normal(size=(60 * days, 3)), columns=["a", "b", "c"])
    y = rng.random(len(X)) < expit(-4 + 1.5 * X["a"] + 0.8 * X["b"]).to_numpy()
    X["day"], regions = np.arange(len(X)) // 60, rng.integers(0, 3, len(X))
    pool = {
        "model": LogisticRegression() if by_time else DecisionTreeClassifier(min_samples_leaf=100)
    }
    job = {"experiment": "weeks", "register": "m", "repeats": 3, "n_jobs": 1, "refresh": True}
    job |= {"progress": False, "report": False, "policy": "sequential", "decide": "alerts=0.05"}
    X, job = (X, job | {"time": "day"}) if by_time else (X.drop(columns="day"), job)
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        mlflow.set_tracking_uri(f"sqlite:///{folder}/mlflow.db")
        mlflow.create_experiment("weeks", f"{folder}/artifacts")
        for rows in range(60 * 365, len(X) + 1, 420):
            report = sm.compare(X[:rows], y[:rows], pool, segments=regions[:rows], **job)
            outcomes.append(report.decision.outcome)
    return Counter(outcomes[1:])


def main() -> None:
    header("Challenger", "Splits", "Wins without the vetoes", "Stopped, of those")
    cases = {
        "Better overall; AUROC 0.8 to 0.5 on one of ten segments": HARMFUL,
        "Better everywhere": BETTER,
        "Better in five segments, and equal in five": PARTLY,
    }
    found = {(name, n): each(by_segment, TRIALS, cases[name], n) for name in cases for n in (1, 12)}
    found["Better overall; precision 0.96 to 0.73 at alerts=0.01", 1] = each(
        worse_at_the_top, TRIALS
    )
    for (name, repeats), wins in found.items():
        row(name, repeats, f"{wins[:, 0].mean():.1%}", f"{1 - wins[wins[:, 0], 1].mean():.1%}")
    print()
    header(
        "Splits",
        "Positives",
        *(
            f"{name}{rule}"
            for name in ("2.6 against 2.0", "Calibrated 2.3 against sharpened 2.0")
            for rule in ("", ", with the rule mcc")
        ),
    )
    for repeats, share in ((1, 0.01), (1, 0.05), (12, 0.01), (12, 0.05)):
        rates = each(real_gains, TRIALS, repeats, share).mean(axis=0)
        row(repeats, int(2250 * share), *(f"{rate:.1%}" for rate in rates))
    print()
    header("A first champion, promoted on", "2 repeats", "3", "4")
    for name, auroc in (("AUROC 0.85", 0.85), ("Noise", 0.5)):
        row(name, *(f"{rate:.1%}" for rate in each(first_champion, TRIALS, auroc).mean(axis=0)))
    print()
    header("52 weekly refreshes on sound data", "Outcomes")
    for name, by_time in (
        ("A logistic regression, by time", True),
        ("A tree, on random splits", False),
    ):
        row(name, ", ".join(f"{n} {what}" for what, n in weekly_refreshes(0, by_time).items()))
