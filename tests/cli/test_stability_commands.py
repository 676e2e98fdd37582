import json
import shlex

import pandas as pd
import pytest
from examples import rosenzweig

import trophic
from trophic.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trophic.save(rosenzweig(), tmp_path / "pair.toml")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        return err if stop.value.code == 2 else json.loads(out, parse_constant=pytest.fail)

    return run


def test_stability(run):
    first, *others = run("stability pair.toml --json")["equilibria"]
    assert first["biomass"] == pytest.approx({"R": 1 / 3, "C": 5 / 9})
    assert (first["stable"], first["return_time"]) == (True, pytest.approx(30))
    assert [(each["stable"], each["return_time"]) for each in others] == [(False, None)] * 2


def test_branch_finds_both_folds_and_both_hopf_points(run):
    found = run("branch switching --vary K=0.1:2 --json --out out")["bifurcations"]
    assert [each["type"] for each in found] == ["hopf", "fold", "fold", "hopf"]
    values = [0.2732084, 0.88718963, 0.95763299, 1.6629717]
    assert [each["value"] for each in found] == pytest.approx(values, abs=1e-6)
    assert pd.read_csv("out/bifurcations.csv")["value"].tolist() == pytest.approx(values)


@pytest.mark.parametrize(
    ("line", "table"),
    [
        ("stability pair.toml", "equilibria"),
        ("stability pair.toml --invader C --vary K=0.2:1:3", "invasion"),
        ("stability pair.toml --press K --press C", "response"),
        ("branch pair.toml --vary K=0.5:0.6 --cycles 0", "branches"),
        ("branch pair.toml --vary K=0.2:0.6 --vary d=0.3:0.4", "curves"),
        ("spectrum pair.toml", "exponents"),
        ("basins pair.toml --starts 8 --within R=0.1:1", "runs"),
        ("strengths pair.toml", "links"),
    ],
)
def test_results_are_written_and_load_again(run, tmp_path, line, table):
    printed = run(f"{line} --json --out out")
    assert (tmp_path / "out" / "figure.png").stat().st_size > 5000
    for name in ("result.nc", f"{table}.csv"):
        loaded = trophic.load_result(tmp_path / "out" / name)
        assert loaded.summary() == printed and str(loaded)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("branch pair.toml --vary K=1", "NAME=FROM:TO"),
        ("branch pair.toml --vary K=1:2 --vary K=2:3", "twice"),
        ("branch pair.toml --vary K=1:2 --species c", 'Did you mean "C"'),
        ("branch omnivory --vary w=0:2", "between 0 and 1"),
        ("stability pair.toml --vary K=1:2:3", "go with --invader"),
        ("stability pair.toml --press K --equilibrium 9", "between 0 and 2"),
        ("basins pair.toml --within R=0:1", "above 0"),
        ("spectrum pair.toml --count 0", "at least 1"),
    ],
)
def test_bad_input(run, line, message):
    assert message in run(line)
