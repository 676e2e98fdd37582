from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex

import trophic
from trophic.errors import InputError
from trophic.plot.style import LOST
from trophic.plot.web import draw_web
from trophic.web.web import Web

OMNIVORY = Web([("R", "C"), ("C", "P"), ("R", "P")])


def cascade(size):
    rng = np.random.default_rng(1)
    names = [f"Invented species {k}" for k in range(size)]
    eaters = range(size // 3, size)
    links = {(names[r], names[c]) for c in eaters for r in rng.integers(c, size=4)}
    return Web(sorted(links), species=names)


def test_species_stand_at_their_levels():
    assert {t.get_text(): t.xy[1] for t in draw_web(OMNIVORY).texts} == {"R": 1, "C": 2, "P": 2.5}


@pytest.mark.parametrize("size", [12, 100])
def test_every_name_is_drawn_and_none_overlap(size):
    ax = draw_web(cascade(size))
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == size
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_large_web_names_only_some():
    ax = draw_web(cascade(500))
    assert 0 < len(ax.texts) <= 40
    assert f"{len(ax.texts)} best-connected of 500" in ax.get_xlabel()
    assert len(ax.collections[-1].get_offsets()) == 500


def test_a_link_bends_round_a_species_in_its_way():
    ax = draw_web(Web([*OMNIVORY.links, ("P", "P")]))
    assert [arrow.get_connectionstyle().rad != 0 for arrow in ax.patches] == [False, False, True]


def test_weights_and_sizes_have_keys():
    weights = {("R", "C"): 4, ("C", "P"): 1}
    ax = draw_web(OMNIVORY, weights=weights, sizes={"R": 9, "C": 4}, weight_label="Flux")
    thick, thin, unweighted = ax.patches
    assert thick.get_linewidth() == pytest.approx(2 * thin.get_linewidth())
    assert unweighted.get_linestyle() == ":"
    areas = ax.collections[0].get_sizes()
    assert areas[0] / areas[1] == pytest.approx(9 / 4)
    assert {"Flux", "Biomass", "4", "9"} <= {t.get_text().strip() for t in ax.get_legend().texts}


def test_lost_species_are_grey():
    _, given = pyplot.subplots()
    assert draw_web(OMNIVORY, ax=given, lost=["C"]) is given
    greys = [to_hex(colour) == LOST.lower() for colour in given.collections[0].get_facecolors()]
    assert greys == [False, True, False]


def test_a_loop_with_no_base_gets_its_own_row():
    ax = draw_web(Web([("a", "b"), ("b", "a")]))
    assert ax.get_yticklabels()[-1].get_text() == "none"
    assert all(arrow.get_connectionstyle().rad > 0 for arrow in ax.patches)


def test_names_stay_text():
    ax = draw_web(Web([], species=[r"$\bad{$"], name="$^$"))
    ax.figure.canvas.draw()
    assert ax.texts[0].get_text() == r"\$\bad{\$"


@pytest.mark.parametrize("options", [{"lost": ["Q"]}, {"weights": {("C", "R"): 1}}])
def test_unknown_names(options):
    with pytest.raises(InputError):
        draw_web(OMNIVORY, **options)


def test_the_keys_leave_a_small_web_its_height():
    web = Web([("a", "b"), ("b", "c"), ("c", "c")])
    weights = dict(zip(web.links, (900, 20, 1), strict=True))
    ax = draw_web(web, weights=weights, sizes={"a": 900, "b": 20, "c": 1})
    ax.figure.canvas.draw()
    assert ax.get_position().height > 0.8


@pytest.mark.parametrize("size", [3, 12])
def test_short_axes_keep_their_levels_apart_and_their_keys_in_view(size):
    web = cascade(size)
    _, ax = pyplot.subplots(figsize=(6, 2.4), layout="constrained")
    weights = {link: k + 1 for k, link in enumerate(web.links)}
    draw_web(web, ax=ax, weights=weights, sizes={n: k + 1 for k, n in enumerate(web.species)})
    ax.figure.canvas.draw()
    heights = ax.transData.transform(ax.collections[0].get_offsets())[:, 1]
    assert np.ptp(heights) > 0.45 * ax.figure.bbox.height
    assert ax.get_legend().get_window_extent().y0 >= 0


def test_an_unknown_option_is_refused_by_every_figure_of_a_web():
    field = Web([("algae", "snail")], traits={"biomass": [10, 1], "mass": [1, 10]})
    for subject in (field, trophic.describe(field), trophic.flux(field, stability=False)):
        with pytest.raises(InputError, match='Did you mean "sizes"'):
            subject.plot(size={})
