"""Which parameters the best of many candidates share, and whether chance would do as much."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

_MIN_CANDIDATES = 10
_MAX_LEADERS = 10
_ALPHA = 0.05


@dataclass(frozen=True)
class Trait:
    """A parameter value, or range from ``low`` to ``high``, that all the leaders share.

    ``holders`` counts all candidates that have it. ``p`` is the chance that a random order of the
    candidates shows so rare a trait in any parameter.
    """

    key: str
    low: str
    high: str
    holders: int
    p: float

    @property
    def is_beyond_chance(self) -> bool:
        return self.p < _ALPHA


def leader_count(candidates: int) -> int:
    return min(_MAX_LEADERS, max(3, candidates // 4))


def shared_traits(best_first: Sequence[Mapping[str, str]], scores: Sequence[float]) -> list[Trait]:
    """The leaders' traits, most significant first, without those that most others have too."""
    if len(best_first) < _MIN_CANDIDATES:
        return []
    leaders = leader_count(len(best_first))
    if scores[leaders - 1] == scores[leaders]:  # a tie leaves the leaders arbitrary
        return []
    # Parameters that sort the candidates alike, as a model's name and its solver do, are one test.
    columns: dict[tuple[bool, tuple[int, ...]], tuple[str, list[str]]] = {}
    for key in dict.fromkeys(key for params in best_first for key in params):
        values = [params[key] for params in best_first if key in params]
        if len(set(values)) > 1:
            levels = list(dict.fromkeys(values))
            if is_ordered := bool(_numbers(levels)) and len(levels) > 2:
                levels.sort(key=float)
            places = {value: place for place, value in enumerate(levels)}
            shape = tuple(places[params[key]] if key in params else -1 for params in best_first)
            columns.setdefault((is_ordered, shape), (key, values))
    found = []
    for key, values in columns.values():
        if all(key in params for params in best_first[:leaders]) and (
            hit := _trait(values, leaders)
        ):
            low, high, holders, chance = hit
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
    """The shared range, its holders, and the chance that random leaders share one as rare."""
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
        for start, after in pairwise(below):  # this counts the draws with each lowest value
            end = below[bisect_right(below, start + holders) - 1]
            ways += math.comb(end - start, leaders) - math.comb(max(0, end - after), leaders)
    return low, high, holders, ways / math.comb(len(values), leaders)
