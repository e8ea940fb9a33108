"""How often the gate promotes an equal or worse model, and how often a better one."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import joblib
import numpy as np
from scipy.special import expit, logit

import softmcc_mlflow as sm
from softmcc_mlflow.gate import Contender, GateConfig, scored
from softmcc_mlflow.metrics import SELECTOR_NAMES, Sample

from .harness import header, row
from .worlds import DISTORTIONS, forecasts, sharpened

TRIALS = {1: 1000, 12: 400}  # by the number of repeats
WORLDS = list(product((1, 12), (0.01, 0.05)))
EQUAL, WORSE, BETTER, FAR_BETTER = 2.0, 1.8, 2.3, 2.6
# By their place among the models: 0 is the worse one, 3 the incumbent and 4 an equal.
DISTORTED = [(name, 4) for name in DISTORTIONS]
DISTORTED += [("sharpened", 0), ("sharpened", 3), ("clipped", 3), ("0/1", 3)]


def winners(incumbent: Contender | None, *field: Contender) -> list[str | None]:
    return [GateConfig(key).judge(incumbent, field).winner for key in sm.SELECTORS]


def promoted(incumbent: Contender | None, *field: Contender) -> list[bool]:
    return [name is not None for name in winners(incumbent, *field)]


def trial(seed: int, repeats: int, share: float) -> dict[str, list[bool]]:
    """Promotions by selector, for each kind of challenge."""
    rng = np.random.default_rng([seed, repeats, int(1000 * share)])
    world = forecasts(rng, share, repeats, [WORSE, BETTER, FAR_BETTER, *[EQUAL] * 21])

    def model(index: int, change: Callable = lambda p: p) -> Contender:
        return scored(str(index), [Sample(y, change(p[index])) for y, p in world], "exact")

    better, far_better, incumbent, *equal = map(model, range(1, 24))
    found = {
        f"{distortion}, {index}": promoted(incumbent, model(index, DISTORTIONS[distortion]))
        for distortion, index in DISTORTED
    }
    beside = winners(incumbent, model(0, sharpened), far_better)
    return found | {
        "An equal challenger": promoted(incumbent, equal[0]),
        "20 equal challengers": promoted(incumbent, *equal),
        "2.6 against 2.0": promoted(incumbent, far_better),
        "2.6 among 19 equals": promoted(incumbent, far_better, *equal[1:]),
        "Calibrated 2.3 against sharpened 2.0": promoted(model(3, sharpened), better),
        "2.6 beside sharpened 1.8: the better": [name == "2" for name in beside],
        "2.6 beside sharpened 1.8: the loud": [name == "0" for name in beside],
    }


def dependent_trial(seed: int) -> dict[str, list[bool]]:
    """Evidence that is less than it looks. No challenger here is better."""
    rng = np.random.default_rng([seed, 2])
    groups = np.repeat(np.arange(400), 10)
    y = (np.arange(400) < 20)[groups]

    def calibrated(x: np.ndarray) -> np.ndarray:
        return expit(logit(0.05) + EQUAL * x - EQUAL**2 / 2)

    def in_groups(name: str) -> Contender:
        noise = np.sqrt(0.7) * rng.normal(size=400)[groups] + np.sqrt(0.3) * rng.normal(size=4000)
        return scored(name, [Sample(y, calibrated(EQUAL * y + noise), groups=groups)], "exact")

    def seeds(name: str) -> Contender:
        x = rng.normal(EQUAL * y)
        reruns = [Sample(y, calibrated(rng.normal(x, 0.05))) for _ in range(5)]
        return scored(name, reruns, "exact")

    def no_rows(contender: Contender) -> Contender:
        return replace(contender, rows=lambda _: None)

    grouped, seeded = (in_groups("old"), in_groups("new")), (seeds("old"), seeds("new"))
    noise = [scored(str(k), [Sample(y, rng.beta(1, 19, len(y)))], "exact") for k in range(5)]
    return {
        "400 groups of 10 rows, 20 of them positive": promoted(*grouped),
        "… without stored predictions": promoted(*map(no_rows, grouped)),
        "5 repeats that differ in a seed": promoted(*seeded),
        "… and without stored predictions": promoted(*map(no_rows, seeded)),
        "A first champion among 5 models of noise": promoted(None, *noise),
    }


def rates(work: Callable, trials: int, *arguments: object) -> dict[str, np.ndarray]:
    found = joblib.Parallel(-1)(joblib.delayed(work)(seed, *arguments) for seed in range(trials))
    return {key: 100 * np.mean([outcomes[key] for outcomes in found], axis=0) for key in found[0]}


def main() -> None:
    print(f"Promotions, in % of {TRIALS[1]:,} trials on one split and {TRIALS[12]} over repeats.\n")
    header("Challenge", "Splits", "Positives", *SELECTOR_NAMES.values())
    found = {world: rates(trial, TRIALS[world[0]], *world) for world in WORLDS}
    for by_case in found.values():
        distorted = [by_case.pop(key) for key in list(by_case) if key.split(",")[0] in DISTORTIONS]
        by_case["Distorted and no better: the worst of ten"] = np.max(distorted, axis=0)
    for key, (repeats, share) in product(found[WORLDS[0]], WORLDS):
        row(key, repeats, int(2250 * share), *(f"{v:.1f}" for v in found[repeats, share][key]))
    print()
    header("No challenger is better", *SELECTOR_NAMES.values())
    for key, percents in rates(dependent_trial, TRIALS[1]).items():
        row(key, *(f"{value:.1f}" for value in percents))
