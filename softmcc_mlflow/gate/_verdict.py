"""What the gate answers."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from ._interim import InterimAnalysis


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
    gain, standard_error : float, optional
        The challenger's lead in the selector (positive is better, for Brier too), and its paired
        error. Under the guard, a challenger can win with a negative gain in SoftMCC: the
        incumbent then owed its score to overconfidence.
    p_value : float, optional
        The p-value that decided, already multiplied by the number of challengers.
    test, basis : str, optional
        The test behind the p-value, and the measure that it was applied to: a selector's key, or
        "separation".
    e_value : float, optional
        Under the policy "sequential", the evidence so far. It wins at 1 / alpha.
    held : bool
        The challenger passed the test, but harms a segment. It is no winner until a person says so.
    interim : str, optional
        Under the policy "sequential", what this call added to the evidence. ``earlier`` reads it.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> p = rng.beta(0.3, 3, 2000)
    >>> y = rng.random(2000) < p
    >>> verdict = sm.challenge(y, p, {"louder": p**2 / (p**2 + (1 - p) ** 2 / 4)})
    >>> verdict.winner, verdict.gain > 0
    (None, True)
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
    basis: str | None = None
    e_value: float | None = None
    held: bool = False
    interim: str | None = field(default=None, repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.2.0 pickled the interim analysis as an object, under another name."""
        if (analysis := state.pop("_look", None)) is not None:
            state["interim"] = analysis.to_text()
        vars(self).update(state)


def adds_evidence(verdict: Verdict) -> bool:
    """Whether a sequential call had rows that were new to any challenger."""
    return verdict.interim is not None and bool(InterimAnalysis.from_text(verdict.interim).terms)


def stored_fields(verdict: Verdict) -> dict[str, Any]:
    """The fields that go into tags and JSON output. The interim analysis is too long for them."""
    return {name: value for name, value in asdict(verdict).items() if name != "interim"}
