"""How often the report calls a candidate "behind" the leader when all are equal."""

import joblib
import numpy as np
from scipy.special import expit, logit

from softmcc_mlflow.stats import VALIDATION_RATIO, behind_the_leader

from .harness import header, row
from .worlds import forecasts

TRIALS, REPEATS, SHARE = 400, 12, 0.05
CANDIDATES = (2, 5, 20, 50, 200)


def soft_mcc(y: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Of all the candidates at once, as is the calibration line below."""
    mean = p.mean(axis=1)
    return p @ (y - y.mean()) / len(y) / np.sqrt(mean * (1 - mean) * y.var())


def recalibrated(y: np.ndarray, p: np.ndarray) -> np.ndarray:
    x, z = logit(p), logit(p)
    for _ in range(3):  # Newton's method, from a start that is nearly right
        q = expit(z)
        w, miss = q * (1 - q), y - q
        centred = x - (w * x).sum(1, keepdims=True) / w.sum(1, keepdims=True)
        z += miss.sum(1, keepdims=True) / w.sum(1, keepdims=True)
        z += centred * ((miss * centred).sum(1) / (w * centred**2).sum(1))[:, None]
    return expit(z)


def trial(seed: int) -> list[list[bool]]:
    rng = np.random.default_rng([seed, 3])
    world = forecasts(rng, SHARE, REPEATS, [*[2.0] * max(CANDIDATES), 1.5])
    soft = np.array([soft_mcc(y, p) for y, p in world])
    mended = np.array([soft_mcc(y, recalibrated(y, p)) for y, p in world])
    brier = np.array([-((p - y) ** 2).mean(axis=1) for y, p in world])
    normal = rng.normal(size=soft.shape)

    def behind(tables: list[np.ndarray], columns: list[int], ratio: float) -> np.ndarray:
        return (
            np.max([behind_the_leader(table[:, columns], ratio, rng) for table in tables], 0) < 0.05
        )

    return [
        [
            behind([soft, mended], equal, VALIDATION_RATIO).any(),
            behind([brier], equal, VALIDATION_RATIO).any(),
            behind([normal], equal, 0).any(),
            behind([soft, mended], [*equal[1:], -1], VALIDATION_RATIO)[-1],
        ]
        for equal in (list(range(count)) for count in CANDIDATES)
    ]


def main() -> None:
    print(f"Reports, in % of {TRIALS}, that call any of the equal candidates behind.\n")
    header("Candidates", "SoftMCC", "Brier", "Independent repeats", "A 1.5 among them is found")
    found = joblib.Parallel(-1)(joblib.delayed(trial)(seed) for seed in range(TRIALS))
    for count, percents in zip(CANDIDATES, 100 * np.mean(found, axis=0), strict=True):
        row(count, *(f"{value:.1f}" for value in percents))
