import pytest

from trophic import InputError, Web, presets

LINKS = [("algae", "snail"), ("algae", "perch"), ("snail", "perch")]


def model(preset="bioenergetic", settings=None, preference=None, **traits):
    web = Web(LINKS, traits=traits, link_traits=preference and {"preference": preference})
    return getattr(presets, preset)(web, **settings or {})


def said(found, text):
    return any(text in note for note in found.notes)


def test_masses_follow_trophic_level_without_data():
    masses = model(settings={"Z": 100}).traits["mass"]
    assert masses == pytest.approx({"algae": 1, "snail": 100, "perch": 1000})


def test_a_missing_mass_is_filled_from_its_trophic_level_and_reported():
    links = [("algae", grazer) for grazer in ("snail", "mayfly", "limpet")]
    found = presets.bioenergetic(Web(links, traits={"mass": [1, 4, 9, None]}))
    assert found.traits["mass"]["limpet"] == pytest.approx(6)
    assert said(found, "limpet (6)")


def test_masses_are_literal_except_in_scaled():
    literal, relative = (model(name, mass=[1e-8, 1e-4, 1]) for name in ("bioenergetic", "scaled"))
    assert literal.traits["r"]["algae"] == pytest.approx(100)
    assert said(literal, "mass_unit=1e-08")
    assert relative.traits["x"]["snail"] == pytest.approx(0.0314)
    assert said(relative, "divided by the smallest")
    assert not model(mass=[1e-8, 1e-4, 1], settings={"mass_unit": 1e-8}).notes


def test_start_is_biomass_then_abundance_times_mass_then_a_half():
    found = model(mass=[1, 2, 3], biomass=[0.8, None, None], abundance=[5, 0.1, None])
    assert found.start == {"algae": 0.8, "snail": 0.2, "perch": 0.5}
    assert said(found, "start at 0.5: perch")


def test_starts_far_from_the_capacity_are_rescaled_with_a_note():
    found = model(biomass=[4000, 800, 8])
    assert found.start == pytest.approx({"algae": 0.5, "snail": 0.1, "perch": 0.001})
    assert said(found, "biomass_unit = 8e+03")


@pytest.mark.parametrize("settings", [{"K": 5000}, {"biomass_unit": 1}])
def test_starts_are_kept_when_the_settings_suit_them(settings):
    found = model(biomass=[4000, 800, 8], mass=[1, 10, 100], settings=settings)
    assert (found.start["algae"], found.notes) == (4000, ())


def test_preferences_above_one_become_shares():
    assert model(preference=[7, 25, 75]).rates() == model(preference=[1, 0.25, 0.75]).rates()
    assert model(preference=[1, 0.5, 0.5]).rates() == model().rates()
    assert model(preference=[1, 0.25, 0.75]).rates() != model().rates()


def test_classes_that_contradict_the_links_are_reported():
    found = model(metabolic_class=["detritus", "producer", "endotherm"])
    assert said(found, "grows them as producers: algae")
    assert said(found, "count as invertebrates: snail")
    assert found.traits["y"] == {"snail": 8, "perch": 1.6}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mass": [1, 0, 3]}, 'mass of "snail" must be a finite number above 0'),
        ({"biomass": [1, "lots", 3]}, 'biomass of "snail"'),
        ({"metabolic_class": [None, "invertebrat", None]}, 'Did you mean "invertebrate"'),
        ({"preference": [1, None, 1]}, 'preference of "perch" for "algae"'),
    ],
)
def test_bad_traits(given, message):
    with pytest.raises(InputError, match=message):
        model(**given)


def test_a_web_needs_a_producer():
    with pytest.raises(InputError, match="no producer"):
        presets.scaled(Web([("a", "b"), ("b", "a")]))


def test_invented_masses_and_living_detritus_are_noted():
    found = model(kind=["detritus", "consumer", "consumer"])
    assert said(found, "no masses given")
    assert said(found, "grows them as producers: algae.")
    pools = model("lotka_volterra", kind=["detritus", "consumer", "consumer"]).to_dict()["species"]
    assert pools["algae"]["kind"] == "detritus"
