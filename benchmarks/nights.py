"""The gate over time: many nights against one incumbent, and windows whose leads drift."""

from dataclasses import replace

import joblib
import numpy as np
from scipy.special import expit, logit

import softmcc_mlflow as sm
from softmcc_mlflow.gate import GateConfig, InterimAnalysis, Term, scored
from softmcc_mlflow.gate._interim import mixture
from softmcc_mlflow.metrics import Sample

from .harness import header, row

ROWS, SHARE = 2000, 0.03
POOLED_NIGHTS, YEARS, REIGNS, TRIALS = 15_000, 2000, 300, 400
FIRST_NAMES_PART = 2 / 3


def rows(rng: np.random.Generator, *separations: float) -> tuple[np.ndarray, ...]:
    """Labels, and calibrated models that share half their noise."""
    y, shared = rng.random(ROWS) < SHARE, rng.normal(size=ROWS)
    scores = [
        d * (d * y + (shared + rng.normal(size=ROWS)) / np.sqrt(2)) - d * d / 2 for d in separations
    ]
    return y, *(expit(logit(SHARE) + score) for score in scores)


def equal_night(seed: int) -> tuple[float, float, bool]:
    y, old, new = rows(np.random.default_rng([seed, 4]), 2.0, 2.0)
    verdict = sm.challenge(y, old, {"new": new}, policy="sequential")
    term = InterimAnalysis.from_text(verdict.interim).terms["new"]
    return term.score, term.weight, seed < 2000 and bool(sm.challenge(y, old, {"new": new}).winner)


def night_of_the_win(seed: int, separation: float) -> float:
    rng, verdicts = np.random.default_rng([seed, 5]), []
    for night in range(1, 31):
        y, old, new = rows(rng, 2.0, separation)
        verdicts.append(sm.challenge(y, old, {"new": new}, policy="sequential", earlier=verdicts))
        if verdicts[-1].winner:
            return night
    return np.inf


def windows(seed: int, persistence: float, separation: float) -> bool:
    """Each model's separation wanders by 0.15 about its long-run value."""
    rng, samples = np.random.default_rng([seed, 6]), []
    drift = rng.normal(0, 0.15, 2)
    for _ in range(12):
        drift = persistence * drift + rng.normal(0, 0.15 * np.sqrt(1 - persistence**2), 2)
        y, *both = rows(rng, *(np.array([2.0, separation]) + drift))
        samples.append([Sample(y, p) for p in both])
    pair = [
        scored(name, side, "exact")
        for name, side in zip("ab", zip(*samples, strict=True), strict=True)
    ]
    old, new = (
        replace(
            contender,
            infos=[
                replace(e, ratio=1 / (12 + n), in_time=True) for n, e in enumerate(contender.infos)
            ],
        )
        for contender in pair
    )
    return GateConfig().judge(old, [new]).winner is not None


def each(work, count: int, *arguments: float) -> np.ndarray:
    return np.array(joblib.Parallel(-1)(joblib.delayed(work)(n, *arguments) for n in range(count)))


def main() -> None:
    nights, rng = each(equal_night, POOLED_NIGHTS), np.random.default_rng(0)
    years = nights[rng.integers(0, POOLED_NIGHTS, (YEARS, 365)), :2].cumsum(axis=1)
    won = [any(FIRST_NAMES_PART * mixture(Term(*sums, 0)) >= 20 for sums in year) for year in years]
    header("Challenger", "Measured")
    row("Equal, promoted within 365 nights", f"{np.mean(won):.1%}")
    plain = 1 - (1 - nights[:2000, 2].mean()) ** 30
    row("… within 30 nights, if each night is tested alone", f"{plain:.0%}")
    small, large = (each(night_of_the_win, REIGNS, skill) for skill in (2.2, 2.4))
    row(
        "2.2, promoted within 30 nights",
        f"{(small <= 30).mean():.1%}, median night {np.median(small):g}",
    )
    row("2.4", f"median night {np.median(large):g}")
    print()
    header("Persistence from window to window", "Equal in the long run, promoted", "2.3, promoted")
    for persistence in (0, 0.5, 0.8):
        rates = (
            each(windows, n, persistence, skill).mean() for n, skill in ((TRIALS, 2.0), (100, 2.3))
        )
        row(persistence, *(f"{rate:.1%}" for rate in rates))
