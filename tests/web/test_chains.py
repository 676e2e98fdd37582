import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trophic.io.webs import read_web
from trophic.web import chains
from trophic.web.chains import food_chains
from trophic.web.web import Web

WEBS = st.sets(st.tuples(*[st.sampled_from("abcdefg")] * 2), max_size=22).map(
    lambda links: Web(sorted([*links, ("base", "a")]), species=["base", *"abcdefg"])
)


def listed_lengths(web):
    """The length of every chain, found by walking each one."""

    def walk(path):
        onward = [c for r, c in web.links if r == path[-1] and c not in path]
        return [n for c in onward for n in walk([*path, c])] if onward else [len(path) - 1]

    eating = {c for r, c in web.links if r != c}
    return [n for name in web.species if name not in eating for n in walk([name]) if n]


@given(WEBS)
def test_agrees_with_listing_every_chain(web):
    lengths, found = listed_lengths(web), food_chains(web)
    assert (found.count, found.exact, found.max_length) == (len(lengths), True, max(lengths))
    assert found.mean_length == pytest.approx(statistics.mean(lengths))
    assert found.sd_length == pytest.approx(statistics.pstdev(lengths))


@given(WEBS)
def test_past_the_budget_the_count_is_a_lower_bound(web):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chains, "_MOST_STEPS", 0)
        found = food_chains(web)
    assert 1 <= found.count <= len(listed_lengths(web))
    assert found.exact == (found.mean_length is not None)


def test_more_chains_than_could_be_listed():
    # If each of n species eats all before it, a chain takes or skips each of the n - 2 in between.
    found = food_chains(Web((str(a), str(b)) for b in range(120) for a in range(b)))
    assert (found.count, found.mean_length, found.max_length) == (2**118, 60, 119)


def test_a_tangle_is_reported_as_not_known():
    names = [str(k) for k in range(40)]
    found = food_chains(Web([("base", "0"), *((a, b) for a in names for b in names)]))
    assert (found.exact, found.mean_length) == (False, None)


def test_no_links():
    assert food_chains(Web([], species=["a"])).count == 0


@pytest.mark.parametrize(
    ("name", "count", "mean"),
    [("tuesday_lake", 5988, 4.835003), ("ythan", 7621, 5.083191), ("broadstone", 5398, 5.639496)],
)
def test_agrees_with_cheddar(shared, name, count, mean):
    found = food_chains(read_web(shared / "data" / "webs" / name))
    assert (found.count, found.mean_length) == (count, pytest.approx(mean, abs=1e-6))
