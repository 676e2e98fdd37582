import numpy as np
import pytest
from matplotlib import pyplot

import trophic

DRAWN = {"d": "uniform(0.1, 1)"}


def lines(ax):
    return {bars.get_label(): bars.lines[0].get_xydata() for bars in ax.containers}


def test_means_run_along_the_varied_name():
    vary = {"P": [100, 0.01, 1], "length": [2, 3]}
    result = trophic.ensemble(
        "chain", "lotka_volterra", settings=DRAWN, vary=vary, replicates=4, until=9
    )
    _, given = pyplot.subplots()
    ax = result.plot(measure="biomass", ax=given)
    assert ax is given and (ax.get_xlabel(), ax.get_xscale()) == ("P", "log")
    means = result.means("biomass").query("length == 3").sort_values("P")
    np.testing.assert_allclose(lines(ax)["length=3"], means[["P", "mean"]])
    assert list(lines(result.plot(along="length"))) == ["P=100", "P=0.01", "P=1"]
    assert len(lines(result.plot("survival"))["P=1, length=3"]) == 3


def test_runs_that_stopped_are_shown():
    treatments = {"$limited": {}, "free": {"c": 0}}
    settings = {"length": 1, "P": "uniform(1, 2)"}
    result = trophic.ensemble("chain", "lotka_volterra", settings=settings, treatments=treatments)
    assert "100 runs stopped early" in result.plot().get_title("left")
    ax = result.plot("outcomes")
    heights = {bars.get_label(): bars.datavalues.tolist() for bars in ax.containers}
    assert heights == {"ok": [100, 0], "unbounded": [0, 100]}
    assert ax.get_xticklabels()[0].get_text() == r"\$limited"


def test_feasibility_has_two_panels():
    result = trophic.feasibility("chain", "lotka_volterra", settings=DRAWN, vary={"P": [1, 10]})
    left, right = result.plot().figure.axes
    table = result.to_frame()
    np.testing.assert_allclose(left.containers[0].lines[0].get_ydata(), 100 * table.share)
    np.testing.assert_allclose(right.containers[0].lines[0].get_ydata(), table.return_time)
    with pytest.raises(trophic.InputError, match="two panels"):
        result.plot(ax=left)
