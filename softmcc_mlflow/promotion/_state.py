"""All that the planner knows, as plain records. Nothing here can reach a store."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..checks import Audit
from ..gate import Verdict
from ._config import PromotionConfig
from ._messages import Reason


@dataclass(frozen=True)
class PastScores:
    """A version's means over its repeats, when it was promoted."""

    version: int
    softmcc: float
    auroc: float


@dataclass(frozen=True)
class Incumbent:
    """The version that has the alias."""

    candidate: str | None = None
    # The ids and URIs under which a run may refer to its model.
    model_names: frozenset[str] = frozenset()
    estimator_hash: str | None = None
    rule: str = "mcc"
    is_final: bool = False
    held_out_rows: int | None = None
    # Of the versions that refreshes have passed the alias along, the one with the best SoftMCC.
    best_of_reign: PastScores | None = None
    # The columns that may leak and that it is known to rest on.
    suspects: tuple[str, ...] = ()


@dataclass(frozen=True)
class RolledBack:
    """A candidate's model lost the alias by rollback. Naming any of ``run_ids`` lifts the bar."""

    version: int
    run_ids: tuple[str, ...]


@dataclass(frozen=True)
class Candidate:
    name: str
    estimator_hash: str | None = None
    is_trial: bool = False
    # Whether its runs are the incumbent's own, or evaluate the incumbent's model.
    is_incumbent: bool = False
    rolled_back: RolledBack | None = None


@dataclass(frozen=True)
class PromotionState:
    config: PromotionConfig
    incumbent: Incumbent | None
    candidates: tuple[Candidate, ...]

    @property
    def as_incumbent(self) -> str | None:
        """The candidate that is the incumbent, if one is."""
        return next((c.name for c in self.candidates if c.is_incumbent), None)

    @property
    def barred(self) -> dict[str, RolledBack]:
        return {
            c.name: c.rolled_back
            for c in self.candidates
            if c.rolled_back
            and not c.is_incumbent
            and self.config.run_id not in c.rolled_back.run_ids
        }

    @property
    def challengers(self) -> list[str]:
        barred = self.barred
        return [c.name for c in self.candidates if not c.is_incumbent and c.name not in barred]

    def refresh_candidate(self, new_rows: int | None = None) -> str | None:
        """The incumbent's recipe, if a refresh is called for."""
        is_pointless = new_rows == 0 and self.incumbent is not None and self.incumbent.is_final
        return self.same_recipe if self.config.refresh and not is_pointless else None

    @property
    def same_recipe(self) -> str | None:
        """The candidate that is the incumbent's recipe, fitted on the present table."""
        if (incumbent := self.incumbent) is None:
            return None
        barred = self.barred

        def is_same_recipe(candidate: Candidate) -> bool:
            if incumbent.estimator_hash is not None:
                return candidate.estimator_hash == incumbent.estimator_hash
            # A trial's name says nothing, since every study has a trial of that number.
            return candidate.name == incumbent.candidate and not candidate.is_trial

        names = (c.name for c in self.candidates if is_same_recipe(c) and c.name not in barred)
        return next(names, None)


@dataclass(frozen=True)
class MeanScores:
    """A candidate's means over its repeats, and the standard error of the first."""

    softmcc: float
    auroc: float
    error: float


@dataclass(frozen=True)
class RefitCheck:
    """One measure on the windows' rows: of their held-out predictions, and of the model to ship."""

    measure: str
    held_out: float
    shipped: float
    error: float


@dataclass(frozen=True)
class GateResult:
    """What came of comparing the challengers with the incumbent.

    There is no ``verdict`` if there is no challenger, if the new rows are too few (``notes`` then
    say so), or if no fair comparison is possible (``refusal``).
    """

    verdict: Verdict | None = None
    notes: tuple[Reason, ...] = ()
    # The rows that the incumbent has not seen, where that is known.
    new_rows: int | None = None
    refusal: Reason | None = None
    # Why the refresh candidate must not take over.
    against_refresh: Reason | None = None
    refresh_harms_a_segment: bool = False
    # Of the winner and the refresh candidate, by name.
    scores: Mapping[str, MeanScores] = field(default_factory=dict)


@dataclass(frozen=True)
class ModelToShip:
    name: str  # its id or URI
    is_final: bool = False
    held_out_rows: int | None = None
    checks: tuple[RefitCheck, ...] = ()
    audit: Audit = field(default_factory=Audit)
