import pytest
from field_webs import lake, soil
from matplotlib import pyplot

import trophic
from trophic import InputError, Web


def test_links_are_ranked_and_carry_their_intervals():
    found = trophic.flux(soil(), factors={"biomass": "lognormal(1, 0.2)"}, draws=9, stability=False)
    ax = found.plot("links", most=3)
    table = found.to_frame().nlargest(3, "flux")
    assert list(ax.lines[0].get_xdata()) == table["flux"].tolist()
    assert [part[1, 0] for part in ax.collections[0].get_segments()] == table["flux_high"].tolist()
    assert "largest 3 of 10" in ax.get_xlabel()


def test_immobilisation_is_set_apart():
    ax = trophic.flux(soil(), stability=False).plot("mineralisation")
    (line,) = (line for line in ax.lines if line.get_label() == "Nitrogen immobilised")
    assert ax.get_yticklabels()[line.get_ydata()[0]].get_text() == "bacteria"
    with pytest.raises(InputError, match="soil convention"):
        trophic.flux(lake()).plot("mineralisation")


def test_the_matrix_has_effects_on_rows():
    ax = trophic.flux(lake()).plot("matrix")
    assert [label.get_text() for label in ax.get_yticklabels()][:2] == ["perch", "daphnia"]
    cells = ax.images[0].get_array()
    assert cells[0, 1] > 0 > cells[1, 0]


@pytest.mark.parametrize("kind", ["web", "links", "mineralisation", "matrix"])
def test_names_stay_text_on_the_given_axes(kind):
    traits = {
        "biomass": [9, 1],
        "death_rate": [1, 1],
        "assimilation": [1, 1],
        "production": [1, 0.5],
    }
    found = trophic.flux(Web([("<script>", r"$\bad{$")], traits=traits, name="$_$"))
    figure, ax = pyplot.subplots()
    assert found.plot(kind, ax=ax) is ax
    figure.canvas.draw()
    assert any(r"\$\bad{\$" in text.get_text() for text in [*ax.texts, *ax.get_yticklabels()])
