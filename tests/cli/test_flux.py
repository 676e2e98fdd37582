import csv
import json

import pytest
from field_webs import soil

import trophic
from trophic.cli import main


def run(*arguments, code=0):
    with pytest.raises(SystemExit) as stop:
        main(["flux", *map(str, arguments)])
    assert stop.value.code == code


@pytest.fixture
def plot(tmp_path):
    trophic.write_web(soil(), tmp_path / "plot")
    return tmp_path / "plot"


def test_json_holds_the_fluxes_and_the_convention_is_said(plot, capsys):
    run(plot, "--json")
    printed = capsys.readouterr()
    expected = trophic.flux(soil()).fluxes
    assert json.loads(printed.out)["fluxes"] == [
        {"resource": r, "consumer": c, "flux": flux} for (r, c), flux in expected.items()
    ]
    assert "soil convention" in printed.err


def test_settings_and_draws(plot, capsys):
    flags = ["--set", "s=0.5", "--set", "biomass[mites]=uniform(0.1, 0.3)", "--draws", 5]
    run(plot, *flags, "--factor", "death_rate=lognormal(1, 0.1)", "--seed", 3, "--json")
    found = json.loads(capsys.readouterr().out)
    assert (found["s"], found["uncertainty"]["draws"]) == (0.5, 5)
    assert all(link["flux_low"] < link["flux_high"] for link in found["fluxes"])


def test_the_flags_of_the_other_commands(plot, capsys):
    run(plot, "--preset", "field", "--start", "mites=0", "--draws", 5, "--json")
    printed = capsys.readouterr()
    fluxes = json.loads(printed.out)["fluxes"]
    assert {link["flux"] for link in fluxes if link["consumer"] == "mites"} == {0}
    assert "Nothing was drawn" in printed.err


def test_files_keep_names_as_text(tmp_path):
    traits = {"biomass": [9, 1], "loss_rate": [1, 1]}
    trophic.write_web(trophic.Web([("<script>", "=SUM(A1)")], traits=traits), tmp_path / "web")
    run(tmp_path / "web", "--out", tmp_path / "out")
    for name in ("fluxes.csv", "budget.csv", "community_matrix.csv"):
        rows = csv.reader((tmp_path / "out" / name).read_text().splitlines())
        cells = {cell for row in rows for cell in row}
        assert {"'=SUM(A1)", "<script>"} <= cells
        assert "=SUM(A1)" not in cells
    assert trophic.load(tmp_path / "out/model.toml").start == {"<script>": 9, "=SUM(A1)": 1}
    assert (tmp_path / "out/figure.png").stat().st_size > 1000


def test_bad_input_exits_with_two(plot, capsys):
    run("subsidy", code=2)
    assert "needs a web with field data" in capsys.readouterr().err
    run(plot, "--convention", "metabolic", code=2)
    assert "loss_rate" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "links"),
    [
        ("cper_prairie", 39),
        ("steppe_grazed", 45),
        ("lovinkhoeve", 39),
        ("forest_soil", 573),
        ("gulf_of_riga", 207),
    ],
)
def test_real_folders_need_no_flag(shared, capsys, name, links):
    run(shared / "data/flux" / name, "--json")
    assert len(json.loads(capsys.readouterr().out)["fluxes"]) == links
