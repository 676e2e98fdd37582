import json

import pytest

from trophic.cli import main


@pytest.fixture
def trophic(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return json.loads(printed.out) if stop.value.code == 0 else (stop.value.code, printed.err)

    return lambda *arguments: run(*arguments, "--json")


@pytest.fixture
def pair(tmp_path):
    """With a bonus, the grazer eats its only plant out. The other plant is then left at M."""
    (tmp_path / "nodes.csv").write_text("name\n2\n1\n3\n")
    (tmp_path / "links.csv").write_text("resource,consumer\n1,3\n")
    return tmp_path


def test_a_folder_without_levels_is_simulated_and_explained(trophic, pair):
    source = (pair, "--preset", "web1984", "--set", "sun=20", "--until", 9000)
    assert trophic("simulate", *source)["final"]["2"] == pytest.approx(400)
    found = trophic("losses", *source, "--out", pair / "out")
    assert found["survivors"] == ["2"]
    assert found["extinctions"][0]["scenario"] == "overexploited"
    assert {"figure.png", "budget.png", "species.csv"} < {p.name for p in (pair / "out").iterdir()}


def test_remove(trophic, tmp_path):
    spans = ("--transient", 200, "--window", 1000)
    alone = trophic("remove", "subsidy", "C", *spans)
    assert alone["treated"] == pytest.approx({"R": 1, "C": 0, "P": 0})
    assert trophic("remove", "subsidy", "P", "--add", *spans)["established"] == ["P"]
    assert trophic("remove", "subsidy", "P", "R", "--in-turn", *spans)["sequences"] == [["P", "R"]]
    assert trophic("remove", "subsidy", *spans, "--out", tmp_path)["secondary"]["R"] == ["C", "P"]
    assert (tmp_path / "removals.csv").read_text().splitlines()[1] == "R,ok,2,C;P"


@pytest.mark.parametrize(
    "arguments", [("--add",), ("P", "--biomass", 1), ("P", "--order", "random"), ("Q",)]
)
def test_flags_that_do_not_fit_are_refused(trophic, arguments):
    code, message = trophic("remove", "subsidy", *arguments)
    assert code == 2
    assert message.startswith("Error: ")
