"""Which parameters the best of many candidates share, and whether chance would do as much."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

FEWEST_CANDIDATES = 10
_MOST_LEADERS = 10
_LEVEL = 0.05


@dataclass(frozen=True)
class Trait:
    """All leaders have the parameter at ``low``, or from there to ``high``; so do ``holders``.

    ``p`` is the chance that a random order shows so rare a trait, in any of the parameters.
    """

    key: str
    low: str
    high: str
    holders: int
    p: float

    @property
    def is_beyond_chance(self) -> bool:
        return self.p < _LEVEL


def leader_count(candidates: int) -> int:
    return min(_MOST_LEADERS, max(3, candidates // 4))


def shared_traits(best_first: Sequence[Mapping[str, str]], scores: Sequence[float]) -> list[Trait]:
    """The most telling first. What most of the other candidates have too is left out."""
    if len(best_first) < FEWEST_CANDIDATES:
        return []
    leaders = leader_count(len(best_first))
    if scores[leaders - 1] == scores[leaders]:  # the order of a grid would decide who leads
        return []
    # Parameters that sort the candidates alike, as a model's name and its solver do, are one test.
    columns: dict[tuple[bool, tuple[int, ...]], tuple[str, list[str]]] = {}
    for key in dict.fromkeys(key for own in best_first for key in own):
        values = [own[key] for own in best_first if key in own]
        if len(set(values)) > 1:
            levels = list(dict.fromkeys(values))
            if is_ordered := bool(_numbers(levels)) and len(levels) > 2:
                levels.sort(key=float)
            places = {value: place for place, value in enumerate(levels)}
            shape = tuple(places[own[key]] if key in own else -1 for own in best_first)
            columns.setdefault((is_ordered, shape), (key, values))
    found = []
    for key, values in columns.values():
        if all(key in own for own in best_first[:leaders]) and (own := _trait(values, leaders)):
            low, high, holders, chance = own
            if holders - leaders <= (len(values) - leaders) / 2:
                found.append(
                    (chance, Trait(key, low, high, holders, min(1, chance * len(columns))))
                )
    return [trait for _, trait in sorted(found, key=lambda pair: pair[0])]


def _numbers(values: Sequence[str]) -> list[float] | None:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def _trait(values: Sequence[str], leaders: int) -> tuple[str, str, int, float] | None:
    """Its ends, its holders, and the chance that random leaders share one with no more holders."""
    numbers, top = _numbers(values), values[:leaders]
    if numbers is None:
        if len(set(top)) > 1:
            return None
        low = high = top[0]
        holders, counts = values.count(low), list(Counter(values).values())
        ways = sum(math.comb(count, leaders) for count in counts if count <= holders)
    else:
        low, high = min(top, key=float), max(top, key=float)
        holders = sum(float(low) <= number <= float(high) for number in numbers)
        below = [0, *accumulate(count for _, count in sorted(Counter(numbers).items()))]
        ways = 0
        for start, after in pairwise(below):  # the draws whose lowest value is this one
            end = below[bisect_right(below, start + holders) - 1]
            ways += math.comb(end - start, leaders) - math.comb(max(0, end - after), leaders)
    return low, high, holders, ways / math.comb(len(values), leaders)
