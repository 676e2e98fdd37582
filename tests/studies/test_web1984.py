import numpy as np
import pandas as pd
import pytest
from layered_webs import reference_cases, web_of

import trophic
from trophic.studies import Options
from trophic.studies.web1984 import experiments, loose, published
from trophic.studies.web1984.experiments import EARLIER, END, Fates


def accurate_fates(web, **settings):
    data = trophic.simulate(trophic.presets.web1984(web, **settings), times=[EARLIER, END]).data
    arrays = data.final.values, data.biomass.values[0], data.cause.values == "starved"
    return Fates.of([web], *(values[None] for values in arrays), ok=np.array([True]))


def classes(fates):
    return "".join(np.where(fates.alive, "S", np.where(fates.eaten, "P", "R")).ravel())


def test_measures_of_a_small_web():
    web = web_of([[[1, 0], [1, 1]], [[1, 0], [0, 1]]])
    final = np.array([[1e-12, 1e-5, 1, 0, 0, 0]] * 2)
    earlier = np.array([[1e-12, 1e-3, 1, 1, 1, 1]] * 2)
    starved = np.array([[False] * 5 + [True]] * 2)
    fates = Fates.of([web] * 2, final, earlier, starved, ok=np.array([True, False]))
    assert classes(fates.first(1)) == "SPSPRR"
    np.testing.assert_array_equal(fates.height, [2, np.nan])
    np.testing.assert_array_equal(fates.extinctions["resource"], [[0, 0, 2], [np.nan] * 3])


def test_reference_webs_are_classed_as_in_the_tables(shared):
    for name, web, settings, expected in reference_cases(shared):
        fates = accurate_fates(web, **settings)
        assert classes(fates) == expected["table_class"], name
        assert fates.overlap[0].tolist() == expected["overlap"], name
        if name == "figure8_five_levels":
            assert web == published.figure_8()


def test_ensemble_means_agree_with_the_reference(shared):
    reference = pd.read_csv(shared / "reference/web1984/measured/web_treatments.csv")
    every = {n: t for group in experiments.EXPERIMENTS.values() for n, t in group.items()}
    assert set(every) == set(reference.treatment)
    names = ["default", "k0", "sun1", "bonus3", "proximate", "levels4", "ten0.4", "t8_majS_predG"]
    webs, options = 100, Options(progress=False)
    ensemble = experiments.run_experiment({name: every[name] for name in names}, webs, options)
    fates, z = experiments.fates_of(ensemble), []
    for row in reference.query("solver == 'accurate' and treatment in @names").itertuples():
        found = fates[row.treatment]
        for each, mean in (
            (found.richness, row.survivors_mean),
            (found.extinctions["predation"], row.predation_mean),
        ):
            sample = each[:, row.level - 1]
            if error := sample.std(ddof=1) * np.sqrt(1 / webs + 1 / row.n_webs):
                z.append((sample.mean() - mean) / error)
    assert len(z) > 50
    assert np.sqrt(np.mean(np.square(z))) < 1.3


def test_the_absolute_tolerance_alone_invents_extinctions():
    webs = [trophic.generators.layered(seed=k) for k in range(6)]
    truth = np.concatenate([accurate_fates(web, k=0).alive for web in webs])
    (found, negative), (tight, _) = (loose.loose_fates(webs, atol, k=0) for atol in (1e-5, 1e-30))
    assert (truth & ~found.alive & negative).sum() >= 3
    assert (tight.alive == truth).all(axis=(1, 2)).sum() >= 5


def test_z_allows_for_both_samples():
    cell = published._beside(30, 20, np.array([0, 2] * 10 + [np.nan]))
    assert cell["expected"] == 20
    assert cell["z"] == pytest.approx(10 / np.sqrt(20 * (20 / 19) * 2))


def test_a_quick_run_writes_the_whole_report(tmp_path):
    trophic.reproduce("web1984", tmp_path, quick=True, progress=False)
    claims = pd.read_csv(tmp_path / "claims.csv").set_index("id")
    assert claims.index.tolist() == list(range(1, 12))
    assert claims.verdict[[3, 11]].tolist() == ["holds", "does not hold"]
    for number in range(2, 10):
        assert "published" in (tmp_path / f"table-{number}.csv").read_text()
    assert len(pd.read_csv(tmp_path / "survival.csv")) == 565
    assert (tmp_path / "artefact.png").exists()
