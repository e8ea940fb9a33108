"""Telling apart different models whose runs share one candidate name."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from .._errors import listing
from . import _format as fmt
from ._candidate import CandidateRun

Runs = list[CandidateRun]

# Parameters that rightly differ from one repeat of a recipe to the next.
_OF_THE_REPEAT = re.compile(
    r"(^|[^a-z])(seed|fold|repeat|rep|cv|date|time|timestamp|train|val|valid|validation|test)"
    r"([^a-z]|$)|random_state|^split|^best_",
    re.IGNORECASE,
)
_NEARLY = 0.05  # a class weight or a count of rows varies about this much with the split
_SHOWN_KEYS, _SHOWN_LENGTH = 3, 30


def resolve_namesakes(runs: Runs, candidate_from: str | None) -> tuple[Runs, str | None]:
    """The runs that count among those of one name (oldest first), and a warning of any dropped."""
    if len(runs) == 1 or any(fmt.TRIAL in cell.tags for cell in runs):
        return runs, None
    newest = {cell.repeat: cell for cell in runs}
    if any(fmt.FIT_HASH in cell.tags for cell in newest.values()):
        return _of_the_last_call(runs, newest)
    replaced = [cell for cell in runs if _params(cell) != _params(newest[cell.repeat])]
    if not replaced:
        return runs, None
    differing = sorted(
        {key for c in replaced for key, _ in _params(c).items() ^ _params(newest[c.repeat]).items()}
    )
    keys = [key for key in differing if len(newest) == 1 or _spans_repeats(key, runs)]
    variants = defaultdict(list)
    for cell in runs:
        variants[tuple(map(_params(cell).get, keys))].append(cell)
    if keys and not candidate_from and _can_rank_apart(runs, variants.values()):
        return [
            replace(cell, candidate=_variant_name(cell, keys), logged_as=cell.candidate)
            for cell in runs
        ], None
    kept = variants[tuple(map(_params(runs[-1]).get, keys))]
    counted = {cell.run_id for cell in {cell.repeat: cell for cell in kept}.values()}
    others = {cell.run_id for cell in replaced} | (_ids(runs) - _ids(kept))
    return kept, (
        f"The runs named {runs[0].candidate!r} differ in {listing(differing, 4)}. Only the newest "
        f"count, and these are left out: {listing(sorted(others - counted), 4)}. To rank them all, "
        f"give each its own candidate name, or pass candidate_from='params.{differing[0]}'."
    )


def params_that_differ(runs: Sequence[CandidateRun], others: Sequence[CandidateRun]) -> list[str]:
    """The parameters that make one candidate's repeats look like several recipes.

    One that other candidates share repeat by repeat describes the split, and one that is new in
    each of three or more repeats is a result of the fit.
    """
    found = []
    for key in dict.fromkeys(key for cell in runs for key in _params(cell)):
        values = {cell.repeat: _params(cell)[key] for cell in runs if key in _params(cell)}
        of_others = [(c.repeat, _params(c)[key]) for c in others if key in _params(c)]
        of_the_split = of_others and all(values.get(r, value) == value for r, value in of_others)
        always_new = len(set(values.values())) == len(values) > 2
        if not (
            _OF_THE_REPEAT.search(key) or of_the_split or always_new or _alike(values.values())
        ):
            found.append(key)
    return found


def _params(cell: CandidateRun) -> dict[str, str]:
    return dict(cell.run.data.params)


def _ids(runs: Collection[CandidateRun]) -> set[str]:
    return {cell.run_id for cell in runs}


def _alike(values: Collection[str]) -> bool:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return len(set(values)) == 1
    return len(set(values)) == 1 or math.isclose(min(numbers), max(numbers), rel_tol=_NEARLY)


def _spans_repeats(key: str, runs: Runs) -> bool:
    """Whether some value of it stays the same over several repeats, as a recipe's would."""
    pairs = {(_params(cell).get(key), cell.repeat) for cell in runs}
    return not _OF_THE_REPEAT.search(key) and len({value for value, _ in pairs}) < len(pairs)


def _can_rank_apart(runs: Runs, variants: Collection[Runs]) -> bool:
    """Whether the name is merely the runs' name, and the variants scored the same rows."""
    rows = {(cell.repeat, cell.fingerprint, cell.thresholds) for cell in runs}
    return (
        all(cell.candidate == cell.run.info.run_name for cell in runs)
        and len(rows) == len({cell.repeat for cell in runs})
        and bool(set.intersection(*({cell.repeat for cell in variant} for variant in variants)))
    )


def _variant_name(cell: CandidateRun, keys: Sequence[str]) -> str:
    params = _params(cell)
    whole = [" ".join(f"{key}={params[key]}".split()) for key in keys if key in params]
    shown = [part[:_SHOWN_LENGTH] for part in whole[:_SHOWN_KEYS]]
    if shown != [f"{key}={params.get(key)}" for key in keys]:  # what is shown may not be unique
        shown.append(fmt.short_hash(*map(params.get, keys))[:6])
    return f"{cell.candidate[:140]} ({', '.join(shown)})"


def _of_the_last_call(runs: Runs, newest: dict[int, CandidateRun]) -> tuple[Runs, str | None]:
    """For `compare`'s runs: a later call with fewer repeats leaves the earlier call's behind."""
    hashes = {repeat: cell.tags.get(fmt.DATA_HASH) for repeat, cell in newest.items()}
    if None in hashes.values():
        stale = _stale_repeats(runs, newest)
    else:
        stale = {r for r, data_hash in hashes.items() if data_hash != hashes[runs[-1].repeat]}
    if not stale:
        return runs, None
    return [cell for cell in runs if cell.repeat not in stale], (
        f"{runs[0].candidate!r} was fitted again with other parameters or data, but not on repeat "
        f"{listing(sorted(stale))}, which is left out. Run it with more repeats to have them all."
    )


def _stale_repeats(runs: Runs, newest: dict[int, CandidateRun]) -> set[int]:
    """Release 0.1.0 wrote no data hash. There a repeat is stale if another was refitted since."""

    def fit_hash(cell: CandidateRun) -> str | None:
        return cell.tags.get(fmt.FIT_HASH)

    history: dict[int, Runs] = defaultdict(list)
    for cell in runs:
        history[cell.repeat].append(cell)
    changes = {
        r: sum(fit_hash(a) != fit_hash(b) for a, b in pairwise(fits)) for r, fits in history.items()
    }
    stale = set()
    for repeat, cell in newest.items():
        for other, fits in history.items():
            then = [c for c in fits if c.run.info.start_time <= cell.run.info.start_time] or fits[
                :1
            ]
            if changes[repeat] < changes[other] and fit_hash(then[-1]) != fit_hash(fits[-1]):
                stale.add(repeat)
    return stale
