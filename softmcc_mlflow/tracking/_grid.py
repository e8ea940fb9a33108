"""A setting's runs as a grid of repeats × candidates that can fairly be compared."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import InputError, listing
from ..metrics import Floats, Thresholds, threshold_mode
from . import _format as fmt
from ._candidate import CandidateRun
from ._identity import whole_number
from ._query import LeftOut, Selection

_RANDOM_TRIALS = 10  # Optuna's samplers draw so many at random before they adapt


@dataclass(frozen=True)
class Grid:
    """Candidates are in declaration order, and ``repeats`` are those that all of them have."""

    setting: str
    family: str
    candidates: list[str]
    repeats: list[int]
    cells: dict[tuple[str, int], CandidateRun]
    # Of all the settings that were read together.
    left_out: LeftOut
    # The Optuna trials that the candidates were picked from.
    trials: int = 0

    @property
    def is_long_search(self) -> bool:
        """Whether a sampler has had the chance to adapt to the validation rows."""
        return self.trials > _RANDOM_TRIALS

    def block(self, repeat: int) -> list[CandidateRun]:
        return [self.cells[name, repeat] for name in self.candidates]

    def runs_of(self, candidate: str) -> list[CandidateRun]:
        """All of a candidate's runs by repeat, shared with the others or not."""
        runs = (run for (name, _), run in self.cells.items() if name == candidate)
        return sorted(runs, key=lambda run: run.repeat)

    def shared_runs(self, candidate: str) -> list[CandidateRun]:
        return [self.cells[candidate, repeat] for repeat in self.repeats]

    def values(self, metric: str) -> Floats:
        """Repeats × candidates; NaN where a run lacks the metric."""
        return np.array(
            [[run.metrics.get(metric, np.nan) for run in self.block(r)] for r in self.repeats]
        )

    @property
    def missing(self) -> list[tuple[str, int]]:
        """The cells that keep a repeat from being shared."""
        partial = sorted({repeat for _, repeat in self.cells} - set(self.repeats))
        return [(c, r) for r in partial for c in self.candidates if (c, r) not in self.cells]

    def describe_missing(self) -> str:
        cells = listing(f"{name!r} on repeat {repeat}" for name, repeat in self.missing)
        return f"Setting {self.setting!r} has no complete run of {cells}."


def grids(found: Selection, experiment: str | int) -> list[Grid]:
    """One grid for each setting, in the order of their first runs."""
    if not found.runs:
        raise InputError(
            f"Experiment {experiment!r} has no complete SoftMCC run that matches. "
            f"{found.left_out} Log some with evaluators='softmcc' or "
            "log_predictions, or widen the filter.".replace("  ", " ")
        )
    settings = _group(found.runs, lambda run: run.setting)
    return [_grid(setting, runs, found) for setting, runs in settings.items()]


def _group(
    runs: Iterable[CandidateRun], key: Callable[[CandidateRun], str]
) -> dict[str, list[CandidateRun]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return groups


def _grid(setting: str, runs: list[CandidateRun], found: Selection) -> Grid:
    by_candidate = _group(runs, lambda run: run.candidate)

    def declared(name: str) -> tuple[float, int, str]:
        orders = [
            whole_number(run.tags[fmt.ORDER], f"{fmt.ORDER} of run {run}")
            for run in by_candidate[name]
            if fmt.ORDER in run.tags
        ]
        return min(orders, default=np.inf), found.first_started[setting, name], name

    families = {run.tags[fmt.FAMILY] for run in runs if fmt.FAMILY in run.tags}
    if len(families) > 1:
        raise InputError(
            f"Setting {setting!r} is tagged with several families: {listing(sorted(families))}. "
            f"Give its runs one {fmt.FAMILY}."
        )
    repeats = ({run.repeat for run in group} for group in by_candidate.values())
    shared = set.intersection(*repeats)
    grid = Grid(
        setting,
        families.pop() if families else setting,
        sorted(by_candidate, key=declared),
        sorted(shared),
        {(run.candidate, run.repeat): run for run in runs},
        found.left_out,
        found.trials.get(setting, 0),
    )
    if not shared:
        raise InputError(
            f"The candidates share no repeat. {grid.describe_missing()} "
            "Log the missing runs, or leave those candidates out."
        )
    for repeat in grid.repeats:
        _refuse_mixed(
            grid.block(repeat),
            lambda run: f"fingerprint {run.fingerprint[:8]}",
            f"The runs of repeat {repeat} in setting {setting!r} scored different validation rows",
            "Evaluate them on the same rows, give each split its own repeat or setting, or leave "
            "some out with a filter.",
        )
    return grid


def logged_thresholds(found: Sequence[Grid]) -> Thresholds:
    """The threshold mode that all the compared runs share."""
    runs = [run for grid in found for repeat in grid.repeats for run in grid.block(repeat)]
    _refuse_mixed(
        runs,
        lambda run: run.thresholds,
        "The runs were scored with different threshold modes",
        f"Log them with one mode, or filter on tags.`{fmt.THRESHOLDS}`.",
    )
    return threshold_mode(runs[0].thresholds)


def _refuse_mixed(
    runs: list[CandidateRun], key: Callable[[CandidateRun], str], problem: str, fix: str
) -> None:
    groups = _group(runs, key)
    if len(groups) > 1:
        sides = listing((f"{name} in {listing(group, 4)}" for name, group in groups.items()), 5)
        raise InputError(f"{problem}: {sides}. {fix}")
