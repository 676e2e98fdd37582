import examples
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb

import trophic
from trophic import InputError
from trophic.plot.style import REGIME_COLOURS

SPANS = {"transient": 2000, "window": 500}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_series_shows_the_data_and_marks_extinctions():
    run = trophic.simulate(examples.rosenzweig(K=0.1).set(threshold=1e-3), 100)
    ax = pyplot.subplots()[1]
    assert run.plot(ax=ax) is ax
    assert legend(ax) == ["R", "C", "extinction"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), run.data.biomass[:, 0])
    assert ax.lines[1].get_xdata() == [run.extinctions[0].time]


def test_phase_portraits():
    run = trophic.simulate(trophic.load("subsidy"), 100)
    assert run.plot("phase").get_zlabel() == "Biomass of P"
    flat = run.plot("phase", ax=pyplot.subplots()[1], species=["C", "P"])
    np.testing.assert_array_equal(flat.lines[0].get_xydata(), run.data.biomass[:, 1:])
    with pytest.raises(InputError, match='Did you mean "phase"'):
        run.plot("phases")


def test_orbit_diagram_shows_the_equilibrium_then_the_extremes():
    sweep = trophic.sweep(examples.rosenzweig(), K=[0.8, 1.0, 2.0], **SPANS)
    maxima, minima = (points.get_offsets() for points in sweep.plot(species="R").collections[:2])
    np.testing.assert_allclose(maxima[:2], [[0.8, 1 / 3], [1, 1 / 3]])
    assert minima[2, 1] < 1 / 3 < maxima[2, 1]


def test_regime_map_puts_each_colour_where_it_belongs():
    sweep = trophic.sweep(
        examples.rosenzweig(), K=[3, 1, 0.2], d=[0.4, 0.9], threshold=[1e-30, 1e-20], **SPANS
    )
    ax = sweep.plot()
    mesh = ax.collections[0]
    cycling = np.isclose(
        mesh.to_rgba(mesh.get_array())[..., :3], to_rgb(REGIME_COLOURS["cycle"])
    ).all(axis=-1)
    assert cycling.tolist() == [[False, False, True], [False, False, False]]
    assert legend(ax) == ["equilibrium", "cycle, 1 peak", "without C"]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("K", "d", "threshold = 1e-30")


@pytest.mark.parametrize(
    "species",
    [
        {r"$\frac{": {"growth": 1}, "_x": {"death": 1}},
        {"R": {"start": 0}},
        {"R": {"death": 1}},
        {"R": {"growth": {"law": "biomass**2"}}},
        {"R": {"growth": {"law": "log(biomass - 1)"}}},
        {f"s{k}": {"growth": 1} for k in range(20)},
    ],
)
@pytest.mark.filterwarnings("ignore:Nothing in the model depends")
def test_awkward_results_can_be_drawn(species, tmp_path):
    model = trophic.Model(parameters={"p": 1, "q": 1}, species=species)
    run = trophic.simulate(model, 200)
    drawn = [run.plot(), run.plot("web"), trophic.classify(model, **SPANS).plot()]
    drawn += [trophic.sweep(model, p=[1, 2], q=q, **SPANS).plot() for q in ([1], [1, 2])]
    for ax in drawn:
        trophic.plot.save_figure(ax, tmp_path / "figure.png")
        assert pyplot.imread(tmp_path / "figure.png").std() > 0


def test_a_report_computes_verdicts_and_keeps_text_as_text(tmp_path):
    report = trophic.Report("<script>a</script>", "<b>")
    for checks in ([True, True], [True, False], [False], []):
        report.claim("1", "=SUM(A1)", *checks, measured="<script>")
    report.table("t", pd.DataFrame({"<script>": ["<script>"]}), "<script>")
    assert "<script>" not in report.save(tmp_path).read_text()
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert claims.verdict.tolist() == ["holds", "holds in part", "does not hold", "not checkable"]
    assert claims.claim[0] == "'=SUM(A1)"
    with pytest.raises(InputError, match="plain file name"):
        report.table("../t", claims, "")


def test_the_final_web_shows_the_foods_that_are_eaten():
    run = trophic.simulate(trophic.load("subsidy").set(w=0.3, A=0.1, to_P=0), 10)
    assert {text.get_text() for text in run.plot("web").texts} >= {"R", "C", "P", "food of C"}


def test_notebooks_get_text_and_not_markup():
    model = trophic.Model(name="<script>", species={"<script>": {"growth": 1}})
    shown = [
        model._repr_latex_(),
        model.web._repr_html_(),
        trophic.simulate(model, 1)._repr_html_(),
    ]
    for page in (*shown, trophic.Report("<script>", "")._repr_html_()):
        assert "script" in page
        assert "<script>" not in page


def test_a_loss_before_the_times_shown_does_not_stretch_the_axis():
    dying = trophic.Model(species={"a": {"death": 1}, "b": {"growth": {"capacity": 1}}})
    run = trophic.simulate(dying, times=[500, 550, 600])
    assert [loss.species for loss in run.extinctions] == ["a"]
    assert run.plot().get_xlim() == (500, 600)


def test_an_unknown_option_is_refused_by_a_figure_that_hands_it_on():
    found = trophic.classify(trophic.load("switching"))
    with pytest.raises(trophic.InputError, match='Did you mean "log"'):
        found.plot(logs=True)


def test_a_runaway_leaves_the_others_on_the_axis():
    model = trophic.Model(species={"a": {"growth": 1}, "b": {"growth": {"capacity": 1}}})
    assert trophic.simulate(model, 60).plot().get_ylim()[0] < 1


def test_a_map_over_uneven_values_marks_them_and_ends_with_them():
    vary = {"A": [0, 0.1], "w": [0.6, 0.65, 0.67, 0.9]}
    ax = trophic.sweep(trophic.load("subsidy"), vary, **SPANS).plot()
    assert ax.get_ylim() == (0.6, 0.9)
    assert ax.get_yticks(minor=True).tolist() == vary["w"]
