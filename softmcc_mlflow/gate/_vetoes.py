"""Vetoes: reasons to pass over a challenger, however well it does in the main test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from ._guard import CALIBRATE

if TYPE_CHECKING:
    from ._challenger_test import ChallengerTest


@dataclass(frozen=True)
class Objection:
    """``finding`` completes "The challenger ...". ``advice`` is an imperative with no full stop."""

    finding: str
    advice: str
    alternative: str = ""


class Veto(Protocol):
    def objection(self, test: ChallengerTest) -> Objection | None:
        """Why the challenger must not replace the incumbent, or None."""


class Miscalibrated:
    """The challenger's probabilities are visibly off, and worse than those served now."""

    def objection(self, test: ChallengerTest) -> Objection | None:
        is_worse = test.is_guarded and test.incumbent is not None and test.gain("brier") < 0
        return miscalibration_of(test) if is_worse else None


def miscalibration_of(test: ChallengerTest) -> Objection | None:
    if not (fault := test.challenger_miscalibration):
        return None
    alternative = "select by AUPRC if only the order matters"
    return Objection(f"is miscalibrated: {fault}", CALIBRATE, alternative)


VETOES: list[Veto] = [
    Miscalibrated(),
]
