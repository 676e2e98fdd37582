import dataclasses
import inspect
import json

import pytest

from trophic import read_web
from trophic.cli import main
from trophic.cli.reading import ReadingOptions


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command beside an invented matrix. Gives the exit status, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "web.csv").write_text(",mass,=a,b\n=a,1.5,0,1\nb,2.5,0,1\n")

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return run


def test_every_keyword_of_read_web_is_a_flag():
    keywords = list(inspect.signature(read_web).parameters)[1:]
    assert [field.name for field in dataclasses.fields(ReadingOptions)] == keywords


def test_the_flag_that_an_error_names_settles_it(run, tmp_path):
    status, _, errors = run("describe web.csv --json")
    assert (status, "--orientation resource-first" in errors) == (2, True)
    status, output, errors = run("describe web.csv --orientation resource-first --json --out out")
    facts = json.loads(output)
    assert (status, facts["species"], facts["links"], facts["connectance"]) == (0, 2, 2, 0.5)
    assert facts["trophic_levels"] == {"=a": 1, "b": 3}
    assert "\n'=a," in (tmp_path / "out" / "species.csv").read_text()
    assert (tmp_path / "out" / "figure.png").is_file()


def test_describe_a_model(run):
    assert json.loads(run("describe subsidy --json")[1])["species"] == 3


def test_convert(run):
    assert run("convert web.csv tidy --orientation consumer-first")[0] == 0
    assert read_web("tidy").links == (("b", "=a"), ("b", "b"))
    assert "does not hold mass" in run("convert tidy matrix.csv --layout matrix")[2]
    assert run("convert tidy tidy")[0] == 2


@pytest.mark.parametrize(
    "paths", ["tidy/links.csv tidy", "tidy tidy/links.csv", "tidy/links.csv n.csv --nodes n.csv"]
)
def test_convert_never_replaces_what_it_reads(run, tmp_path, paths):
    run("convert web.csv tidy --orientation consumer-first")
    (tmp_path / "n.csv").write_text("name\n=a\nb\n")
    status, _, errors = run(f"convert {paths}")
    assert (status, "would replace the source" in errors) == (2, True)
    assert read_web("tidy").traits["mass"] == (1.5, 2.5)


@pytest.mark.parametrize(
    ("setting", "status", "said"),
    [
        ("stop=False", 0, ""),
        ("stop=0", 0, ""),
        ("stop=true", 2, "classify"),
        ("tf=9", 2, "--until"),
    ],
)
def test_the_run_controls_of_web1984(run, tmp_path, setting, status, said):
    (tmp_path / "pair.csv").write_text("resource,consumer\na,b\n")
    found, _, errors = run(f"simulate pair.csv --preset web1984 --until 1 --set {setting}")
    assert (found, said in errors) == (status, True)
