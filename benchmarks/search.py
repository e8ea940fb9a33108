"""How much a long TPE search flatters its winner: false promotions, and the forecast's optimism.

Each data set has 2,000 rows with 100 positives. A model reads one feature, half of whose noise is a
mix of ten columns. Ten hyperparameters set the mix and leave its variance alone, so the models are
equally good, yet the score on given rows is smooth in them and the sampler can climb it.
SOFTMCC_BENCH_CACHE names a folder in which finished searches are kept, for resuming.
"""

import os
from dataclasses import dataclass
from functools import cached_property

import joblib
import numpy as np
import optuna
from scipy.optimize import brentq
from scipy.stats import norm, ttest_1samp
from statsmodels.stats.proportion import proportion_confint

from softmcc_mlflow.gate import GateConfig, guarded_order, scored
from softmcc_mlflow.metrics import Sample, mcc
from softmcc_mlflow.operating_point import ThresholdRule, forecast, selection_bias, threshold_for
from softmcc_mlflow.tracking import Predictions, concatenated
from softmcc_mlflow.training._splits import group_folds, make_splits

from .forecast import ROWS, SHARE, fitted
from .harness import header, row
from .leader import soft_mcc

TRIALS, DIMENSIONS, INCUMBENTS = 200, 10, 5
# The models, the splits, the incumbent's separation, the most that tuning adds, and the searches.
CASES = [
    ("Equal", 12, 2.0, 0.0, 50),
    ("Equal", 1, 2.0, 0.0, 80),
    ("Noise, no incumbent", 1, 0.0, 0.0, 30),
    ("Up to 2.5 against 1.5", 12, 1.5, 1.0, 15),
    ("Up to 2.5 against 1.5", 1, 1.5, 1.0, 15),
]
Y, EVERY = np.arange(ROWS) < ROWS * SHARE, np.arange(ROWS)


@dataclass(frozen=True)
class World:
    """``gain`` is the separation that the best value of the first hyperparameter adds."""

    seed: int
    repeats: int
    base: float
    gain: float

    @cached_property
    def noise(self) -> np.ndarray:
        """A column that all models share, then those that they mix."""
        rng = np.random.default_rng([self.seed, self.repeats, int(self.base), int(self.gain)])
        return rng.normal(size=(ROWS, 1 + DIMENSIONS))

    @cached_property
    def splits(self) -> list:
        if self.repeats == 1:
            return [(EVERY[::2], EVERY[1::2])]
        return [split[:2] for split in make_splits(Y, EVERY, self.repeats, 100 * self.seed)]

    def separation(self, params: np.ndarray) -> float:
        return self.base + self.gain * (1 - min(1.0, abs(params[0] - 0.4)) ** 2)

    def feature(self, params: np.ndarray) -> np.ndarray:
        mixed = self.noise @ np.r_[1, params / np.linalg.norm(params)]
        return mixed / np.sqrt(2) + self.separation(params) * Y


def predictions(x: np.ndarray, split: tuple) -> np.ndarray:
    train, validation = split[:2]
    return fitted(x[train], Y[train])(x[validation])


def search(seed: int, repeats: int, base: float, gain: float) -> list[np.ndarray]:
    """The parameters of the trials that finished, in order. The pruner is that of a Search."""
    world = World(seed, repeats, base, gain)

    def objective(trial: optuna.Trial) -> float:
        params = [trial.suggest_float(f"x{index}", -1, 1) for index in range(DIMENSIONS)]
        x, scores = world.feature(np.array(params)), []
        for repeat, split in enumerate(world.splits):
            if repeat and trial.should_prune():
                raise optuna.TrialPruned
            scores.append(soft_mcc(Y[split[1]], predictions(x, split)[None])[0])
            trial.report(scores[-1], repeat)
        return float(np.mean(scores))

    sampler, pruner = optuna.samplers.TPESampler(seed=seed), optuna.pruners.WilcoxonPruner()
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    study.optimize(objective, TRIALS)
    finished = study.get_trials(False, [optuna.trial.TrialState.COMPLETE])
    return [np.array(list(trial.params.values())) for trial in finished]


def samples(x: np.ndarray, splits: list) -> list[Sample]:
    return [Sample(Y[split[1]], predictions(x, split)) for split in splits]


def promotions(world: World, x: np.ndarray) -> list[float]:
    """The share of incumbents that it replaces: on the search's splits, and on fresh ones.

    On fresh splits of the same rows it is the only challenger. A world of noise has no incumbent.
    """
    rng, fresh = np.random.default_rng([world.seed, 7]), make_splits(Y, EVERY, 12, 10**6)
    noise = (world.noise[:, 0] + rng.normal(size=(INCUMBENTS, ROWS))) / np.sqrt(2)
    designs, shares = [(world.splits, TRIALS - 1), (fresh, 0)], [np.nan, np.nan]
    for index, (splits, dropped) in enumerate(designs[: 1 + (world.repeats > 1)]):
        winner, gate = scored("winner", samples(x, splits), "exact"), GateConfig(dropped=dropped)
        rivals = (scored("old", samples(z + world.base * Y, splits), "exact") for z in noise)
        verdicts = [gate.judge(rival, [winner]) for rival in (rivals if world.base else [None])]
        shares[index] = np.mean([verdict.winner is not None for verdict in verdicts])
    return shares


def optimism(world: World, x: np.ndarray, separation: float, blocks: list, winner: int) -> list:
    """In MCC, with the allowance for a search and with only that for fixed candidates."""
    folds = group_folds(Y, EVERY, world.seed) if world.repeats > 1 else world.splits
    parts, members = samples(x, folds), [fitted(x[fold[0]], Y[fold[0]]) for fold in folds]
    held_out = Sample(np.concatenate([s.y for s in parts]), np.concatenate([s.p for s in parts]))
    rule = ThresholdRule("mcc")
    threshold = threshold_for(rule, held_out, averaged=world.repeats > 1)
    cut = brentq(lambda value: np.mean([model(value) for model in members]) - threshold, -20, 20)
    truth = mcc(SHARE * norm.sf(cut - separation), (1 - SHARE) * norm.sf(cut), SHARE, 1 - SHARE)
    rows = concatenated(
        [Predictions(b[0], s[1]) for b, s in zip(blocks, world.splits, strict=True)]
    )
    share, found = (held_out.p >= threshold).mean(), []
    for adaptive in (True, False):
        bias = selection_bias(rows, blocks, winner, share, adaptive=adaptive)
        promised = forecast(rule, held_out, bias, TRIALS, averaged=world.repeats > 1)
        found.append(promised.mcc.value - float(truth))
    return found


def outcome(world: World, finished: list[np.ndarray]) -> list[float]:
    by_trial = [samples(world.feature(params), world.splits) for params in finished]
    means = [np.mean([soft_mcc(s.y, s.p[None])[0] for s in trial]) for trial in by_trial]
    # All are calibrated, so the guard's pick is among the leaders by SoftMCC.
    leaders = [scored(str(i), by_trial[i], "exact") for i in np.argsort(means)[::-1][:4]]
    winner = int(guarded_order(leaders, "softmcc")[0].name)
    x, separation = world.feature(finished[winner]), world.separation(finished[winner])
    if not world.base:
        return [*promotions(world, x), np.nan, np.nan]
    blocks = list(zip(*by_trial, strict=True))
    return [*promotions(world, x), *optimism(world, x, separation, blocks, winner)]


def rate(shares: np.ndarray) -> str:
    """Wilson's interval, in which a search counts once however many incumbents it met."""
    if np.isnan(shares).any():
        return ""
    low, high = proportion_confint(shares.sum(), len(shares), method="wilson")
    return f"{shares.mean():.1%} ({low:.1%} to {high:.1%})"


def mean(values: np.ndarray) -> str:
    if np.isnan(values).any():
        return ""
    low, high = ttest_1samp(values, 0).confidence_interval()
    return f"{values.mean():+.3f} ({low:+.3f} to {high:+.3f})"


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    cached_search = joblib.Memory(os.environ.get("SOFTMCC_BENCH_CACHE"), verbose=0).cache(search)
    header("Models", "Splits", "Searches", "Promoted", "On fresh splits", "Optimism", "As if fixed")
    for name, repeats, base, gain, searches in CASES:
        worlds = [(seed, repeats, base, gain) for seed in range(searches)]
        found = np.array([outcome(World(*world), cached_search(*world)) for world in worlds]).T
        row(name, repeats, searches, *map(rate, found[:2]), *map(mean, found[2:]))
