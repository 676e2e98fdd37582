import numpy as np
import pytest
from field_webs import lake, soil
from scipy.integrate import solve_ivp

import trophic
from trophic import presets


@pytest.mark.parametrize("web", [soil(), lake(), soil(death_rate={"roots": 50})])
@pytest.mark.parametrize("settings", [{}, {"s": 0}, {"s": 0.7, "capacity_ratio": 5}])
def test_the_field_state_is_an_equilibrium_with_the_balanced_fluxes(web, settings):
    model = presets.field(web, **settings)
    assert tuple(model.start.values()) == web.traits["biomass"]
    assert list(model.rates().values()) == pytest.approx([0] * len(web.species), abs=1e-10)
    feeding = model.flows().query("kind == 'feeding'")
    found = {(row.source, row.target): row.flux for row in feeding.itertuples()}
    assert found == pytest.approx(trophic.flux(web, stability=False).fluxes)


def test_crowding_is_added_only_as_far_as_stability_needs():
    assert presets.field(lake()).parameters["s"] == 0
    # Two consumers of one resource have a line of equilibria, and so are neutral.
    traits = {"biomass": [9, 1, 2], "loss_rate": [1, 1, 2]}
    rivals = trophic.Web([("grass", "vole"), ("grass", "hare")], traits=traits)
    model = presets.field(rivals)
    assert model.parameters["s"] == 0.01
    assert "not stable without crowding" in model.notes[-1]
    assert presets.field(rivals, s=0).parameters["s"] == 0


def test_a_disturbance_dies_away():
    model = presets.field(soil(), s=0.5)
    run = trophic.simulate(model.set(start={"mites": 0.6, "litter": 100}))
    assert run.final == pytest.approx(model.start, rel=1e-6)


def test_an_absent_species_stays_absent():
    model = presets.field(soil(biomass={"springtails": 0}))
    assert trophic.simulate(model, 10).final == pytest.approx(model.start)


def test_the_model_survives_its_file(tmp_path):
    model = presets.field(soil())
    trophic.save(model, tmp_path / "plot.toml")
    assert trophic.load(tmp_path / "plot.toml") == model


@pytest.mark.parametrize(
    "name", ["cper_prairie", "steppe_grazed", "lovinkhoeve", "forest_soil", "gulf_of_riga"]
)
def test_real_webs_stay_at_their_field_biomasses(shared, name):
    model = presets.field(trophic.read_web(shared / "data/flux" / name))
    run = trophic.simulate(model, 200 * model.time_scale)
    assert run.final == pytest.approx(model.start, rel=1e-6, abs=0)


def test_the_prairie_without_its_predatory_mites(shared):
    """Against SciPy, on equations that are built from the fluxes of soilfoodwebs."""
    import pandas as pd

    folder = shared / "data/flux/cper_prairie"
    nodes = pd.read_csv(folder / "nodes.csv", index_col="name")
    flux = pd.DataFrame(0.0, nodes.index, nodes.index)
    for resource, consumer, value in pd.read_csv(folder / "expected_flux.csv").to_numpy():
        flux.loc[resource, consumer] = value
    field, d, a, p = nodes[["biomass", "death_rate", "assimilation", "production"]].to_numpy().T
    producer, consumer, pool = (
        (nodes["kind"] == kind).to_numpy() for kind in ("producer", "consumer", "detritus")
    )
    turnover = d + flux.to_numpy().sum(axis=1) / field

    def change(b):
        eaten = flux.to_numpy() * np.outer(b / field, b / field)
        intake, died = eaten.sum(axis=0), d * b * np.where(consumer, 0.9 + 0.1 * b / field, 1)
        grown = producer * turnover * b * (2 - b / field)
        waste = ((1 - a) * intake + died).sum()
        return grown + a * p * intake - eaten.sum(axis=1) - died + pool * waste

    supply, first = -change(field) * pool, field * (nodes.index != "Predatorymites")
    expected = solve_ivp(
        lambda _, b: change(b) + supply, (0, 100), first, "DOP853", rtol=1e-10, atol=1e-14
    ).y[:, -1]
    model = presets.field(trophic.read_web(folder))
    found = trophic.simulate(model.set(start={"Predatorymites": 0}), 100).final
    assert list(found.values()) == pytest.approx(expected, rel=1e-6)
    removal = trophic.remove(model, "Predatorymites").to_frame()
    assert removal["control"].to_numpy() == pytest.approx(field, rel=1e-6)
    assert removal["treated"].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_a_biomass_that_is_set_moves_the_equilibrium():
    model = presets.field(soil(), **{"biomass[mites]": 0.9})
    assert model.start["mites"] == 0.9
    assert list(model.rates().values()) == pytest.approx([0] * len(model.species), abs=1e-9)
