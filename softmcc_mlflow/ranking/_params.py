"""The candidates' parameters: those that tell them apart, and those that the leaders share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

from .. import tracking
from .._errors import redact
from ..stats import leader_count, shared_traits

Params = Mapping[str, str]
_SHOWN, _LONGEST_VALUE, _TRAITS_SHOWN = 4, 24, 3


def candidate_params(runs: Sequence[tracking.CandidateRun]) -> dict[str, str]:
    """The parameters of a candidate's runs, less any that vary by repeat, such as a seed."""
    logged = [cell.run.data.params for cell in runs if cell.run.data.params]
    found = {k: v for k, v in next(iter(logged), {}).items() if all(o.get(k) == v for o in logged)}
    kind = {k: v for k, v in runs[0].run.data.tags.items() if k == tracking.ESTIMATOR}
    found = {key: redact(value) for key, value in found.items()}
    # The kind of model first; the order of the others differs between stores.
    return dict(
        sorted((kind | found).items(), key=lambda item: (item[0] != tracking.ESTIMATOR, item))
    )


def distinguishing(candidates: Sequence[Params]) -> list[dict[str, str]]:
    """Each candidate's kind of model, if there are several, and what varies within its kind."""
    kinds, keys = defaultdict(list), {}
    for params in candidates:
        kinds[params.get(tracking.ESTIMATOR)].append(params)
    for kind, alike in kinds.items():
        every = dict.fromkeys(key for params in alike for key in params)
        keys[kind] = {key for key in every if len({params.get(key) for params in alike}) > 1}
        keys[kind] |= {tracking.ESTIMATOR} if len(kinds) > 1 else set()
    return [
        {k: v for k, v in params.items() if k in keys[params.get(tracking.ESTIMATOR)]}
        for params in candidates
    ]


def _brief(value: str) -> str:
    value = " ".join(value.split())
    with suppress(ValueError):
        value = f"{float(value):.4g}" if "." in value and len(value) > 12 else value
    return value if len(value) <= _LONGEST_VALUE else f"{value[: _LONGEST_VALUE - 1]}…"


def in_brief(candidates: Sequence[Params]) -> list[str]:
    """A short text for each candidate, such as ``LogisticRegression, C=0.1``."""
    texts = []
    for params in distinguishing(candidates):
        parts = [
            v[:40] if k == tracking.ESTIMATOR else f"{k}={_brief(v)}"
            for k, v in params.items()
            if k.partition("__")[0] == k or k.partition("__")[0] not in params  # a step is one part
        ]
        texts.append(", ".join(parts[:_SHOWN]) + (", …" if parts[_SHOWN:] else ""))
    return texts


def what_the_leaders_share(best_first: Sequence[Params], scores: Sequence[float]) -> str | None:
    """A sentence, if there are many candidates and their leaders have something in common."""
    traits = shared_traits(best_first, scores)
    sure = [trait for trait in traits if trait.is_beyond_chance]
    parts = [
        f"{trait.key}={_brief(trait.low)} ({trait.holders} do)"
        if trait.low == trait.high
        else f"{trait.key} from {_brief(trait.low)} to {_brief(trait.high)} ({trait.holders} do)"
        for trait in (sure or traits)[:_TRAITS_SHOWN]
    ]
    if not parts:
        return None
    weight = "Chance would seldom give that" if sure else "That could be chance"
    count = len(best_first)
    return (
        f"The best {leader_count(count)} of the {count} candidates all have "
        f"{' and '.join(parts)}. {weight}."
    )
