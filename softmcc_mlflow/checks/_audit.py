"""All that the checks say of one candidate, and which suspect columns its model rests on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from .._errors import listing
from ..tables import header_key
from ._base import Finding, accepting
from ._id_column import IdColumn
from ._importance import Importance
from ._shared_rows import SHARED_GROUPS

_NEAR_PERFECT_MCC = 0.98


@dataclass(frozen=True)
class Audit:
    findings: tuple[Finding, ...] = ()
    importance: Importance | None = None

    def accepting(self, columns: Iterable[object]) -> Audit:
        return replace(self, findings=accepting(self.findings, columns))

    def suspects(self, *, accepted_too: bool = False) -> list[str]:
        """The columns that may leak and that the model rests on.

        Where no column stands out, as among several copies of one leak, all count but plain ids.
        """
        leaks = [f for f in self.findings if f.kind == "leak" and (accepted_too or not f.accepted)]
        if self.importance is None or not self.importance.rests_on:
            leaks = [f for f in leaks if f.code not in (IdColumn.code, SHARED_GROUPS)]
            return list(dict.fromkeys(name for finding in leaks for name in finding.columns))
        return [name for name in self.importance.rests_on if any(name in f.columns for f in leaks)]

    def new_suspects(self, known: Iterable[object]) -> list[str]:
        keys = set(map(header_key, known))
        return [name for name in self.suspects() if header_key(name) not in keys]


def is_near_perfect(mcc: float) -> bool:
    return mcc >= _NEAR_PERFECT_MCC


def near_perfect_findings(
    candidate: str, mcc: float, importance: Importance | None, earlier: Sequence[Finding]
) -> list[Finding]:
    """A leak that is spread over several columns shows only in the model's score."""
    rests_on = importance.rests_on if importance else []
    named = Audit(tuple(earlier), importance).suspects(accepted_too=True)
    is_explained = rests_on[0] in named if rests_on else bool(named)
    if not is_near_perfect(mcc) or is_explained:
        return []
    advice = "Check that every column is known at prediction time."
    if rests_on:
        advice = (
            f"It rests on {listing(map(repr, rests_on))}. Drop any that is known only after the "
            "label is, and accept the others (--accept)."
        )
    words = f"{candidate!r} is nearly perfect, with an MCC of {mcc:.2f}, which suggests a leak."
    return [Finding("near-perfect", "leak", f"{words} {advice}", tuple(rests_on))]
