from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trophic import InputError
from trophic.generators import chain, layered


def diets(web):
    return {name: frozenset(r for r, c in web.links if c == name) for name in web.species}


def test_chain():
    web = chain(3)
    assert web.links == (("1", "2"), ("2", "3"))
    assert web.traits["level"] == (1, 2, 3)
    assert chain(1).species == ("1",)


@given(st.integers(1, 6), st.integers(1, 8), st.integers(0, 1000))
def test_the_dth_species_eats_d_on_the_level_below(levels, width, seed):
    web = layered(levels, width, seed=seed)
    assert web.species == tuple(str(k + 1) for k in range(levels * width))
    for k, diet in enumerate(diets(web).values()):
        assert web.traits["level"][k] == k // width + 1
        assert len(diet) == (k % width + 1 if k >= width else 0)
        assert all((int(prey) - 1) // width == k // width - 1 for prey in diet)


@given(st.integers(0, 1000))
def test_a_change_to_one_level_leaves_the_others(seed):
    whole = diets(layered(5, seed=seed))
    assert diets(layered(3, seed=seed)).items() <= whole.items()
    changed = diets(layered(5, breadths={2: 2}, seed=seed))
    assert all(changed[str(k)] == whole[str(k)] for k in range(11, 26))


def test_breadths_by_level_and_species():
    web = layered(3, [6, 5, 2], breadths={"2": [2, 2, 2, 2, 4], 3: 4}, seed=0)
    assert [len(diet) for diet in diets(web).values()] == [0] * 6 + [2, 2, 2, 2, 4, 4, 4]


def test_every_possible_diet_can_be_asked_for():
    assert len(set(diets(layered(2, [5, 10], breadths=2, seed=1)).values())) == 1 + 10
    assert len(layered(2, breadths=5, distinct=False, seed=1).links) == 25


def test_diets_are_uniform():
    random = np.random.default_rng(0)
    counts = Counter(diets(layered(2, seed=random))["7"] for _ in range(600))
    assert len(counts) == 10
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"breadths": 5}, "5 distinct diets of 5 prey out of 5, and only 1"),
        ({"width": [5, 11], "levels": 2, "breadths": 2}, "only 10 can exist"),
        ({"breadths": 6}, "between 1 and 5"),
        ({"breadths": {2: [1, 2]}}, "5 species but 2 diet breadths"),
        ({"breadths": {1: 2}}, "levels 2 and up"),
        ({"width": [5, 5]}, "lists 2 levels"),
        ({"width": 10**9}, "past the limit"),
        ({"levels": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
    ],
)
def test_impossible_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        layered(**{"seed": 0} | arguments)
