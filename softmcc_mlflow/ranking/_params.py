"""The candidates' parameters: those that tell them apart, and those that the leaders share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

from .. import tracking
from ..stats import leader_count, shared_traits

Params = Mapping[str, str]
_SHOWN, _LONGEST_VALUE, _TRAITS_SHOWN = 4, 24, 3


def own_params(runs: Sequence[tracking.CandidateRun]) -> dict[str, str]:
    """A candidate's, less any that change from repeat to repeat, such as a seed."""
    logged = [cell.run.data.params for cell in runs if cell.run.data.params]
    found = {k: v for k, v in next(iter(logged), {}).items() if all(o.get(k) == v for o in logged)}
    kind = {k: v for k, v in runs[0].run.data.tags.items() if k == tracking.ESTIMATOR}
    found = {key: tracking.redact(value) for key, value in found.items()}
    # The kind of model first; the order of the others differs between stores.
    return dict(sorted((kind | found).items(), key=lambda own: (own[0] != tracking.ESTIMATOR, own)))


def telling(field: Sequence[Params]) -> list[dict[str, str]]:
    """For each, the kind of model if there are several, and what varies within its kind."""
    kinds, keys = defaultdict(list), {}
    for own in field:
        kinds[own.get(tracking.ESTIMATOR)].append(own)
    for kind, alike in kinds.items():
        every = dict.fromkeys(key for own in alike for key in own)
        keys[kind] = {key for key in every if len({own.get(key) for own in alike}) > 1}
        keys[kind] |= {tracking.ESTIMATOR} if len(kinds) > 1 else set()
    return [
        {k: v for k, v in own.items() if k in keys[own.get(tracking.ESTIMATOR)]} for own in field
    ]


def _brief(value: str) -> str:
    value = " ".join(value.split())
    with suppress(ValueError):
        value = f"{float(value):.4g}" if "." in value and len(value) > 12 else value
    return value if len(value) <= _LONGEST_VALUE else f"{value[: _LONGEST_VALUE - 1]}…"


def in_brief(field: Sequence[Params]) -> list[str]:
    """A short text for each candidate, such as ``LogisticRegression, C=0.1``."""
    texts = []
    for own in telling(field):
        parts = [v[:40] if k == tracking.ESTIMATOR else f"{k}={_brief(v)}" for k, v in own.items()]
        texts.append(", ".join(parts[:_SHOWN]) + (", …" if parts[_SHOWN:] else ""))
    return texts


def what_the_leaders_share(best_first: Sequence[Params], scores: Sequence[float]) -> str | None:
    """A sentence, if there are many candidates and their leaders have something in common."""
    traits = shared_traits(best_first, scores)
    sure = [trait for trait in traits if trait.is_beyond_chance]
    parts = [
        f"{own.key}={_brief(own.low)} ({own.holders} do)"
        if own.low == own.high
        else f"{own.key} from {_brief(own.low)} to {_brief(own.high)} ({own.holders} do)"
        for own in (sure or traits)[:_TRAITS_SHOWN]
    ]
    if not parts:
        return None
    weight = "A random order would seldom show that" if sure else "That could be chance"
    count = len(best_first)
    return (
        f"The best {leader_count(count)} of the {count} candidates all have "
        f"{' and '.join(parts)}. {weight}."
    )
