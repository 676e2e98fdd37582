"""Files that were stored in format 1 must open in every later release. Never regenerate them."""

from pathlib import Path

import examples
import numpy as np
import pytest

import trophic

STORED = Path(__file__).parent / "format1"


def stored(name):
    return trophic.load_result(STORED / name)


def test_the_model_file():
    model = trophic.load(STORED / "model.toml")
    expected = examples.everything_rates(1.0, list(model.start.values()))
    assert list(model.rates(time=1).values()) == pytest.approx(expected)


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_a_run_and_a_sweep(suffix):
    data = stored(f"run.{suffix}").data
    np.testing.assert_allclose(data.biomass[:, 0], 2 / (1 + 19 * np.exp(-data.time)), rtol=1e-7)
    sweep = stored(f"sweep.{suffix}")
    assert sweep.to_frame().survivors.tolist() == ["R;C", "R", "R;C", "R"]
    assert sweep.cell(K=2, d=0.4) == examples.rosenzweig(K=2)


def test_the_other_results():
    assert stored("classification.nc").max["R"] == pytest.approx(1 / 3)
    assert stored("stability.nc").equilibria[0].return_time == pytest.approx(30)
    assert [point.value for point in stored("branch.nc").bifurcations] == pytest.approx([7 / 6])
    assert stored("fluxes.nc").total == pytest.approx(2)
    assert stored("description.nc").connectance == 0.25
    assert [loss.species for loss in stored("losses.nc").extinctions] == ["C"]


def test_an_experiment_and_its_ensemble_still_draw_the_same_replicates():
    old = stored("ensemble.nc")
    new = trophic.ensemble(trophic.load_experiment(STORED / "experiment.toml"))
    np.testing.assert_allclose(new.data.final, old.data.final, rtol=1e-6)
    assert old.replicate(1, "Z=10") == new.replicate(1, "Z=10")


@pytest.mark.parametrize("path", sorted(STORED.glob("*.nc")), ids=lambda path: path.stem)
def test_each_can_be_printed_and_drawn(path):
    result = trophic.load_result(path)
    assert str(result)
    assert result.summary()
    assert result.plot().has_data()
