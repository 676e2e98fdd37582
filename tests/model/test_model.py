import itertools
import pickle
import re
import warnings

import examples
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic
from trophic import InputError, Model

EVERYTHING = examples.everything()
STATES = st.lists(st.floats(0.01, 3), min_size=10, max_size=10)


@given(STATES, st.floats(0, 20))
def test_the_flows_balance_each_compartment(state, time):
    flows = EVERYTHING.flows(dict(zip(EVERYTHING.species, state, strict=True)), time=time)
    net = [
        flows.flux[flows.target == n].sum() - flows.flux[flows.source == n].sum()
        for n in EVERYTHING.species
    ]
    np.testing.assert_allclose(net, examples.everything_rates(time, state), atol=1e-12)
    waste = flows.flux[flows.kind.isin(["egestion", "death"])].sum()
    assert flows.flux[flows.kind == "recycling"].sum() == pytest.approx(0.8 * waste)


def test_a_closed_loop_keeps_its_mass():
    model = Model(
        species={
            "D": {"kind": "detritus", "start": 0, "recycling_share": 1},
            "C": {"start": 2, "death": 0.3},
            "P": {"start": 1, "death": 0.2},
        },
        link_defaults={"rate": 1, "half_saturation": 1, "assimilation": 0.7},
        links=[{"resource": "D", "consumer": "C"}, {"resource": "C", "consumer": "P"}],
    )
    np.testing.assert_allclose(
        trophic.simulate(model, 500).data.biomass.sum("species"), 3, rtol=1e-11
    )


@given(STATES, st.floats(0, 20))
def test_the_printed_equations_are_the_equations(state, time):
    text = re.sub(r"#.*", "", EVERYTHING.equations()).replace("mass[H]", "16")
    sides = dict(re.findall(r"(\S+) = ([^=]*?)(?=\s+\S+ = |\Z)", text))
    names = dict(zip(EVERYTHING.species, state, strict=True)) | EVERYTHING.parameters
    names |= {"t": time, "sin": np.sin, "exp": np.exp}
    names["season"] = eval(sides["season"], names)
    found = [eval(f"({sides[f'd{name}/dt']})", names) for name in EVERYTHING.species]
    np.testing.assert_allclose(found, examples.everything_rates(time, state), atol=1e-12)


def test_latex():
    assert (
        r"\frac{dR}{dt} &= R \cdot \left(1 - \frac{R}{K}\right)"
        in examples.rosenzweig().equations(latex=True)
    )
    hostile = Model(species={r"\input{x} $5 & 10%": {"death": 1}}).equations(latex=True)
    assert r"\backslash{}\text{input}\{\text{x}\}\text{ }\$\text{5 }\&\text{ 10}\%" in hostile
    assert r"\frac{d\text{[1]}}{dt}" in Model(species={"1": {"death": 1}}).equations(latex=True)
    words = Model(parameters={"toll": 1}, species={"hare": {"death": "toll"}}).equations(latex=True)
    assert r"\text{toll} \cdot \text{hare}" in words


def test_a_large_web_prints_each_law_once():
    names = [f"s{k}" for k in range(80)]
    text = trophic.presets.bioenergetic(trophic.Web(itertools.pairwise(names)), Z=2).equations()
    assert "total(preference*resource**hill)" in text
    assert len(text.splitlines()) < 30


def test_set_returns_a_copy_and_overrides_formulas():
    model = trophic.load("subsidy")
    changed = model.set(w=0.4, A=0.2, to_P=0)
    assert [changed.parameters[n] for n in ("w1", "w2", "AC", "AP")] == [0.4, 0, 0.2, 0]
    assert changed.set(w1=0.1).set(w=0.9).parameters["w1"] == 0.1
    assert model.parameters["w"] == 0
    assert model.set({"start[R]": 2, "C": 3}, start={"P": "4 * K"}).start == {
        "R": 2,
        "C": 3,
        "P": 4,
    }


def test_traits_are_set_for_one_species_or_all():
    model = Model(species={n: {"death": "d", "traits": {"d": 1}} for n in "AB"} | {"C": {}})
    assert model.set(d=2).traits["d"] == {"A": 2, "B": 2}
    assert model.set(d={"B": 3}).rates() == {"A": -0.5, "B": -1.5, "C": 0}


def test_copies_are_equal():
    assert Model(**EVERYTHING.to_dict()) == pickle.loads(pickle.dumps(EVERYTHING)) == EVERYTHING
    assert EVERYTHING.set(h=2) != EVERYTHING


def test_the_time_scale_follows_the_rates():
    assert trophic.load("subsidy").time_scale == 1
    assert examples.logistic(growth=1.5e-7).time_scale == 1e7


@pytest.mark.parametrize(("slowest", "scale"), [(50, 1e-3), (1, 0.01), (1e-9, 0.1)])
def test_the_time_scale_stretches_up_to_a_hundredfold_for_the_slowest(slowest, scale):
    species = {"alga": {"growth": 1e3, "death": 1e-9}, "fish": {"death": slowest}, "stone": {}}
    assert Model(species=species).time_scale == scale


@pytest.mark.parametrize(
    "change", [{"a": 3}, {"q": 5}, {"q[R]": 7}, {"start[R]": 2}, {"size": 4}, {"threshold": 1e-9}]
)
def test_set_recomputes_all_that_rests_on_a_change(change):
    model = Model(
        parameters={"a": 1, "b": "2 * a", "size": 1, "crowd": "C + 1"},
        species={
            "R": {"death": "p", "traits": {"q": 1, "p": "q * b"}},
            "C": {"start": "size", "traits": {"q": 2, "p": "R + q"}},
        },
        links=[LINK | {"rate": "resource.p * consumer.q"}],
    ).set(change)
    afresh = Model(**model.to_dict())
    for name in ("parameters", "traits", "start"):
        assert getattr(model, name) == getattr(afresh, name)
    assert model.rates() == afresh.rates()


def test_set_checks_what_rests_on_a_change():
    model = Model(parameters={"a": 1, "b": "2 - a"}, species={"R": {"death": "b"}})
    with pytest.raises(InputError, match="rate of death R must be at least 0"):
        model.set(a=3)


def test_a_trait_that_a_species_lacks_cannot_be_set():
    model = Model(species={"A": {"death": "d", "traits": {"d": 1}}, "B": {}})
    with pytest.raises(InputError, match='"B" has no trait d'):
        model.set({"d[B]": 2})


def test_a_law_may_be_one_parameter():
    model = Model(parameters={"catch": 0.3}, species={"R": {"death": {"law": "catch"}}})
    assert model.rates() == {"R": -0.3}


def test_a_whole_flow_given_as_a_growth_rate_is_noticed():
    with pytest.warns(trophic.TrophicWarning, match="rate of the logistic law"):
        model = Model(species={"R": {"growth": "R * (1 - R)"}})
    with warnings.catch_warnings(action="error"):
        assert Model(**model.to_dict()) == model


LINK = {"resource": "R", "consumer": "C", "rate": 1, "half_saturation": 1}
PAIR = {"R": {"growth": 1}, "C": {"death": 0.1}}
CHAIN = {f"p{k}": f"p{k + 1}" for k in range(3000)} | {"p3000": 1}
BLOWUP = {f"p{k}": f"p{k + 1} + sin(p{k + 1})" for k in range(35)} | {"p35": "t"}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"species": {}}, "at least one species"),
        ({"specie": {}}, 'Did you mean "species"'),
        ({"species": {"R": {"metabolsim": 1}}}, 'Did you mean "metabolism"'),
        ({"species": {"R": 3}}, "expected a table"),
        ({"species": {"R": {"start": -1}}}, 'start of "R" must be at least 0'),
        ({"species": {"R": {"start": "t"}}}, "cannot depend on time"),
        ({"species": {"R": {"death": float("nan")}}}, "must be finite"),
        ({"species": {"R": {"death": True}}}, "must be a number"),
        ({"species": {"R": {"death": "mass"}}}, 'unknown name "mass"'),
        (
            {"species": {"R": {"death": "mass"}, "C": {"traits": {"mass": 1}}}},
            'mass, which "R" lacks',
        ),
        ({"species": {"R": {"death": "0.3 * biomass"}}}, 'write law = "..."'),
        ({"species": {"R": {"death": "1,5"}}}, "a point for decimals"),
        ({"species": {"R": {"death": "1,05"}}}, "decimals with a point"),
        ({"species": {"R": {"growth": {"capacity": 0}}}}, "must be above 0"),
        ({"species": {n: {"recycling_share": 0.6} for n in "AB"}}, "sum of the recycling shares"),
        ({"links": [LINK | {"consumer": "CC"}]}, 'Did you mean "C"'),
        ({"links": [LINK, LINK]}, "listed twice"),
        (
            {"links": [LINK | {"preference": 1.5}]},
            "preference of feeding R -> C must be between 0 and 1",
        ),
        ({"links": [LINK | {"law": "type4"}]}, 'unknown law "type4"'),
        ({"links": [LINK | {"prefrence": 1}]}, 'Did you mean "preference"'),
        ({"links": [{"resource": "R", "consumer": "C", "rate": 1}]}, "needs a half_saturation"),
        ({"links": [LINK | {"rate": "1 - w"}], "parameters": {"w": 3}}, "with w = 3"),
        ({"links": [LINK | {"rate": "total(1)"}]}, "only in a feeding law"),
        (
            {"links": [{"resource": "R", "consumer": "C", "law": "record(resource, 1)"}]},
            "one value per consumer",
        ),
        (
            {"links": [LINK | {"consumer": "x"}], "foods": {"x": 1}},
            "constant food cannot be the consumer",
        ),
        ({"parameters": {"a": "b", "b": "c + 1", "c": "a"}}, "circular: a -> b -> c -> a"),
        ({"parameters": {"a": "a"}}, "circular"),
        ({"parameters": {"Kappa": 1, "a": "Kapa"}}, 'Did you mean "Kappa"'),
        ({"parameters": {"a": "1 / 0"}}, "must be finite"),
        ({"parameters": {"a": {"value": 2, "max": 1}}}, "at most 1"),
        ({"parameters": {"t": 1}}, "has a meaning"),
        ({"parameters": {"a b": 1}}, "cannot stand in a formula"),
        ({"parameters": CHAIN}, "chain of more than 40"),
        ({"parameters": BLOWUP, "links": [LINK | {"rate": "p0"}]}, "too intricate"),
    ],
)
def test_errors_name_their_cause(tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Model(**{"species": PAIR} | tables)
