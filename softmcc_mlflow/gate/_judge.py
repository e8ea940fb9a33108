"""The gate: whether the best challenger has earned the incumbent's place."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Literal

import numpy as np

from .._errors import InputError, check_count, unknown
from ..metrics import (
    BOOTSTRAPPED,
    SELECTOR_NAMES,
    Floats,
    Sample,
    Thresholds,
    best_first,
    direction,
    means,
    paired_standard_error,
    selector_key,
)
from ..stats import VALIDATION_RATIO, corrected_error, p_greater

Policy = Literal["significant", "margin", "best"]
_POLICIES = ("significant", "margin", "best")
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Verdict:
    """The outcome of a challenge.

    Attributes
    ----------
    winner : str or None
        The challenger that takes over, or None if the incumbent stays.
    reason : str
        Why, in a sentence or two.
    challenger, score : optional
        The best challenger that met the floors, and its mean score.
    incumbent_score : float, optional
        The incumbent's mean score on the same rows; with no incumbent, a constant forecast's.
    gain, standard_error, p_value : float, optional
        The challenger's lead (positive is better, for Brier too), its paired error, and the
        two-sided p-value, already multiplied by the number of challengers.
    test : str, optional
        The test behind the p-value.
    """

    winner: str | None
    reason: str
    selector: str
    policy: str
    challengers: int
    repeats: int
    challenger: str | None = None
    score: float | None = None
    incumbent_score: float | None = None
    gain: float | None = None
    standard_error: float | None = None
    p_value: float | None = None
    test: str | None = None


@dataclass(frozen=True)
class Rules:
    """What it takes to win. The options are checked here, before any work is done."""

    selector: str = "softmcc"
    policy: Policy = "significant"
    alpha: float = 0.05
    margin: float = 0.0
    floors: Mapping[str, float] = field(default_factory=dict)
    validation_ratio: float = VALIDATION_RATIO
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "selector", selector_key(self.selector))
        check_count("seed", self.seed, 0)
        if self.policy not in _POLICIES:
            raise unknown("policy", self.policy, _POLICIES)
        numbers = {
            "alpha": self.alpha,
            "margin": self.margin,
            "validation_ratio": self.validation_ratio,
        }
        for name, value in (
            numbers | {f"The floor on {k}": v for k, v in self.floors.items()}
        ).items():
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r}.")
        if not 0 < self.alpha <= 0.5:
            raise InputError(
                f"alpha is {self.alpha}. Give a level above 0 and up to 0.5, like 0.05."
            )
        if self.margin < 0 or self.validation_ratio < 0:
            raise InputError("margin and validation_ratio cannot be negative.")
        if self.policy == "margin" and self.margin == 0:
            raise InputError("The policy 'margin' needs a margin above 0, in the selector's units.")
        if self.policy == "best" and self.margin:
            raise InputError("The policy 'best' takes no margin. Use the policy 'margin'.")
        for key in self.floors:
            if key.startswith("test_"):
                raise InputError(
                    f"A floor on {key} would let the test rows choose the model. "
                    "Set floors on validation metrics."
                )


@dataclass(frozen=True)
class Contender:
    """Metrics by repeat, and a way to the rows of a repeat should the test need them."""

    name: str
    metrics: Sequence[Mapping[str, float]]
    rows: Callable[[int], Sample]

    def values(self, key: str) -> Floats:
        return np.array([own.get(key, np.nan) for own in self.metrics])

    def mean(self, key: str) -> float:
        return float(means(self.values(key)[:, None])[0])


def judge(
    incumbent: Contender | None,
    challengers: Sequence[Contender],
    rules: Rules,
    thresholds: Thresholds,
    *,
    same_rows: bool = False,
) -> Verdict:
    """Test the best challenger alone, and charge it for every challenger that was tried.

    ``same_rows`` says that all repeats are known to score one set of validation rows.
    """
    key, name = rules.selector, SELECTOR_NAMES[rules.selector]
    verdict = Verdict(None, "", key, rules.policy, len(challengers), len(challengers[0].metrics))
    shortfalls = {c.name: _shortfall(c, rules.floors) for c in challengers}
    _check_floor_names(challengers, rules.floors)
    order = best_first(np.column_stack([c.values(key) for c in challengers]), key)
    best = next((challengers[i] for i in order if not shortfalls[challengers[i].name]), None)
    if best is None:
        top = challengers[order[0]].name
        return replace(
            verdict, reason=f"No challenger meets the floors: {top!r} {shortfalls[top]}."
        )

    rival = _constant_score(best, key) if incumbent is None else incumbent.mean(key)
    gain = direction(key) * (best.mean(key) - rival)
    verdict = replace(
        verdict, challenger=best.name, score=best.mean(key), incumbent_score=rival, gain=gain
    )
    whom = "a constant forecast" if incumbent is None else "the incumbent"
    facts = f"{name} {best.mean(key):.4g} against {rival:.4g}"

    def decided(won: bool, words: str) -> Verdict:
        return replace(verdict, winner=best.name if won else None, reason=f"{best.name!r} {words}.")

    if gain <= _ROUNDING:
        return decided(False, f"is the best challenger, and does not beat {whom} ({facts})")
    if incumbent is None:
        return decided(True, f"beats {whom} ({facts}), and there is no incumbent")
    by = f" by the margin of {rules.margin:g}" if rules.margin else ""
    if rules.policy != "significant":
        won = gain >= rules.margin - _ROUNDING
        return decided(
            won, f"{'beats' if won else 'does not beat'} {whom}{by} ({facts}; not tested)"
        )

    error, freedom, test = _uncertainty(best, incumbent, rules, thresholds, same_rows)
    # Two-sided, though only a lead can win. Rows that flatter a model in validation also sharpen it
    # in training, so over repeats a one-sided test of SoftMCC promotes an equal 7% of the time.
    p = min(1.0, 2 * len(challengers) * p_greater(gain - rules.margin, error, freedom))
    verdict = replace(verdict, standard_error=error, p_value=p, test=test)
    allowing = f", allowing for {len(challengers)} challengers" if len(challengers) > 1 else ""
    return decided(
        p <= rules.alpha,
        f"is {'' if p <= rules.alpha else 'not '}significantly better than {whom}{by} "
        f"({facts}; p = {p:.2g} by a {test}{allowing})",
    )


def _uncertainty(
    best: Contender, incumbent: Contender, rules: Rules, thresholds: Thresholds, same_rows: bool
) -> tuple[float, int, str]:
    """The standard error of the gain, its degrees of freedom, and the name of the test."""
    key = rules.selector
    differences = best.values(key) - incumbent.values(key)
    if np.ptp(differences) > _ROUNDING and not same_rows:
        error = corrected_error(differences, rules.validation_ratio)
        return error, len(differences) - 1, "corrected resampled t-test"
    # One split, or repeats of one split: they say nothing of how the gain varies with the rows.
    rows = best.rows(0)
    error = paired_standard_error(rows, incumbent.rows(0), key, thresholds, rules.seed)
    if len(differences) > 1:
        error = math.hypot(error, corrected_error(differences, 0))
    y = rows.y if rows.w is None else rows.y[rows.w > 0]
    rarer = min(int(y.sum()), int((~y).sum()))  # the rarer class is the real sample size
    return error, rarer - 1, "paired bootstrap" if key in BOOTSTRAPPED else "paired delta method"


def _shortfall(contender: Contender, floors: Mapping[str, float]) -> str | None:
    for key, floor in floors.items():
        value = contender.mean(key)
        if math.isnan(value):
            return f"lacks {key}"
        if direction(key) * (value - floor) < 0:
            return f"has {key} {value:.4g}, {'under' if direction(key) > 0 else 'over'} {floor:g}"
    return None


def _check_floor_names(challengers: Sequence[Contender], floors: Mapping[str, float]) -> None:
    known = {key: None for c in challengers for key in c.metrics[0] if not key.startswith("test_")}
    for key in floors:
        if key not in known:
            raise unknown("metric for a floor", key, known)


def _constant_score(contender: Contender, selector: str) -> float:
    """The mean score of the best constant forecast on the same rows."""
    positives = contender.values("soft_tp") + contender.values("soft_fn")
    share = positives / (positives + contender.values("soft_fp") + contender.values("soft_tn"))
    for index in np.flatnonzero(np.isnan(share)):
        rows = contender.rows(int(index))
        share[index] = np.average(rows.y, weights=rows.w)
    scores: dict[str, Floats | float] = {
        "f1_best": 2 * share / (1 + share),
        "auprc": share,
        "auroc": 0.5,
        "brier": share * (1 - share),
    }
    return float(np.mean(scores.get(selector, 0.0)))
