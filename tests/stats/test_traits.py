from itertools import combinations, product

import numpy as np
import pytest

from softmcc_mlflow.stats import shared_traits


def traits_of(best_first):
    return shared_traits(best_first, range(len(best_first)))


def grid(rng):
    return [{"a": str(a), "b": b, "c": str(c)} for a, b, c in product((1, 2, 4, 8), "xyz", (0, 1))]


def random_search(rng):
    return [{f"p{k}": str(rng.random()) for k in range(12)} for _ in range(30)]


def two_families(rng):
    return [{"kind": "tree", "depth": str(n), "same": "1"} for n in range(5)] + [
        {"kind": "line", "C": str(rng.random())} for _ in range(8)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("field", [grid, random_search, two_families])
def test_a_random_order_is_seldom_called_more_than_chance(field):
    rng, claims = np.random.default_rng(0), 0
    for _ in range(1000):
        traits = traits_of(list(rng.permutation(field(rng))))
        claims += any(trait.is_beyond_chance for trait in traits)
    assert claims <= 62


@pytest.mark.parametrize("values", ["1 2 2 3 3 3 4 5 5 6 7 9", "a a a a b b b c c c c c"])
def test_the_chance_is_the_share_of_all_choices_of_leaders(values):
    values, found = values.split(), []
    for top in combinations(range(12), 3):
        order = [*top, *(at for at in range(12) if at not in top)]
        found += traits_of([{"x": values[at]} for at in order])
    assert found
    for trait in found:
        assert trait.p == pytest.approx(
            sum(other.holders <= trait.holders for other in found) / 220
        )


def test_a_real_optimum_is_found_among_noise():
    field = random_search(np.random.default_rng(0))
    field.sort(key=lambda params: abs(float(params["p3"]) - 0.5))
    assert [trait.key for trait in traits_of(field) if trait.is_beyond_chance] == ["p3"]
    assert traits_of(field[:9]) == []


def test_a_tie_names_no_leaders_and_a_unique_text_hides_no_number():
    field = [{"out": f"m{n}", "C": str(n)} for n in range(16)]
    assert [(trait.key, trait.is_beyond_chance) for trait in traits_of(field)] == [("C", True)]
    assert shared_traits(field, [0.0] * 16) == []
