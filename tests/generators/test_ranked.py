from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trophic import InputError
from trophic.generators import cascade, niche

requests = given(st.integers(10, 40), st.floats(0.12, 0.35), st.integers(0, 1000))


def graph(web):
    found = nx.DiGraph([(int(resource), int(consumer)) for resource, consumer in web.links])
    found.add_nodes_from(map(int, web.species))
    return found


@requests
def test_niche_webs(species, connectance, seed):
    web, target = niche(species, connectance, seed=seed), connectance * species**2
    found = graph(web)
    assert abs(len(web.links) - target) <= max(0.5, 0.03 * target)
    assert nx.is_weakly_connected(found)
    assert not np.isnan(list(web.trophic_levels.values())).any()
    roles = {(frozenset(found.pred[k]), frozenset(found.succ[k])) for k in found}
    assert len(roles) == species
    for prey in (sorted(found.pred[k]) for k in found if found.pred[k]):
        assert prey == list(range(prey[0], prey[-1] + 1))
    assert web == niche(species, connectance, seed=np.random.default_rng(seed))


def test_niche_connectance_is_unbiased_without_the_filter():
    # A range is the niche value, of mean 1/2, times a beta variate of mean 2 C.
    found = [niche(100, 0.2, tolerance=1, seed=seed).connectance for seed in range(60)]
    assert np.mean(found) == pytest.approx(0.2, abs=3 * stats.sem(found))


@requests
def test_cascade_webs(species, connectance, seed):
    found = graph(cascade(species, connectance, seed=seed))
    assert len(found.edges) == round(connectance * species**2)
    assert all(resource < consumer for resource, consumer in found.edges)
    assert nx.is_weakly_connected(found)


def test_cascade_gives_each_of_cayleys_trees_equally_often():
    counts = Counter(cascade(4, 3 / 16, seed=seed).links for seed in range(800))
    assert len(counts) == 4**2
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("generator", "species", "connectance", "message"),
    [
        (niche, 20, 0.5, "below 0.5"),
        (niche, 20, 0.01, "needs 19 to be in one piece"),
        (niche, 20, 0, "needs 19"),
        (niche, 1, 0.1, "species must be"),
        (niche, 60, 0.017, "almost never"),
        (cascade, 10, 0.48, "room for 45"),
        (cascade, 200, 0.005, "almost never"),
        (cascade, 5000, 0.3, "past the limit"),
        (cascade, 10, float("nan"), "finite"),
    ],
)
def test_impossible_requests(generator, species, connectance, message):
    with pytest.raises(InputError, match=message):
        generator(species, connectance, seed=0)
