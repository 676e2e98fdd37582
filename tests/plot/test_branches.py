import numpy as np
import pytest
from examples import rosenzweig
from matplotlib import pyplot
from normal_forms import chain

import trophic


@pytest.fixture(scope="module")
def diagram():
    return trophic.branch(rosenzweig(), K=(0.1, 1.5))


def key(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def test_the_equilibrium_turns_dashed_at_the_labelled_hopf_point(diagram):
    _, given = pyplot.subplots()
    assert diagram.plot(ax=given) is given
    (dashed,) = [line for line in given.lines if line.get_linestyle() == "--"]
    assert sorted(dashed.get_xdata()[[0, -1]]) == pytest.approx([7 / 6, 1.5])
    labels = {text.get_text(): text.xy[0] for text in given.texts}
    assert labels == pytest.approx({"T": 1 / 3, "H": 7 / 6})
    assert key(given)[:3] == ["stable equilibrium", "unstable equilibrium", "stable cycle"]


def test_an_orbit_diagram_goes_beneath(diagram):
    assert "simulated" in key(diagram.plot(over=trophic.sweep(rosenzweig(), K=[0.5, 1.4])))
    with pytest.raises(trophic.InputError, match="sweep of the same species over K"):
        diagram.plot(over=trophic.sweep(rosenzweig(), d=[0.5]))


def test_curves_follow_the_axes_of_the_map():
    curves = trophic.bifurcation_curves(rosenzweig(), K=(0.5, 2), d=(0.2, 0.45), lines=2)
    ax = curves.plot(over=trophic.sweep(rosenzweig(), d=[0.2, 0.45], K=[0.5, 2]))
    d, K = ax.lines[0].get_data()
    assert np.allclose(K, 0.5 * (1 + d) / (1 - d))
    assert {"Hopf", "equilibrium"} <= set(key(ax))


def test_the_community_matrix_is_drawn_with_the_affected_in_rows():
    ax = trophic.stability(chain(K=2)).plot("matrix")
    assert ax.images[0].get_array()[2, 1] == pytest.approx(0.6)
    assert ax.get_ylabel() == "Affected species"


def test_a_diagram_without_branches_is_an_empty_frame():
    model = trophic.Model(parameters={"inflow": 1}, species={"N": {"input": "inflow"}})
    ax = trophic.branch(model, inflow=(1, 2), cycles=0).plot()
    assert not ax.lines and ax.get_xlim() == (1, 2)
