import pytest

import trophic
from trophic import Experiment, InputError, load_experiment


def written(folder, text):
    (folder / "experiment.toml").write_text(text)
    return folder / "experiment.toml"


def test_every_key(tmp_path):
    text = """format = 1
        generator = "layered"
        preset = "web1984"
        replicates = 7
        seed = 3
        until = 50
        times = [10, 20]
        rtol = 1e-6
        classify = { window = 100 }
        settings = { breadths = { 2 = [1, 2, 2, 3, 3] }, sun = "uniform(1, 5)" }
        vary = { k = [0, 3] }
        [treatments.control]
        [treatments.short]
        levels = 2
    """
    assert load_experiment(written(tmp_path, text)) == Experiment(
        "layered",
        "web1984",
        settings={"breadths": {"2": [1, 2, 2, 3, 3]}, "sun": "uniform(1, 5)"},
        treatments={"control": {}, "short": {"levels": 2}},
        vary={"k": [0, 3]},
        replicates=7,
        seed=3,
        until=50,
        times=[10, 20],
        rtol=1e-6,
        classify={"window": 100},
    )


def test_paths_start_at_the_files_folder(tmp_path):
    model = trophic.load("subsidy").set(K=2)
    trophic.save(model, tmp_path / "rich.toml")
    assert load_experiment(written(tmp_path, 'format = 1\nmodel = "rich.toml"')).source == model
    (tmp_path / "links.csv").write_text("resource,consumer\ngrass,hare\n")
    found = load_experiment(written(tmp_path, 'format = 1\nweb = "links.csv"\npreset = "scaled"'))
    assert found.source.links == (("grass", "hare"),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "subsidy"', "format = 1"),
        ("format = 1\nmodel = ", "not valid TOML"),
        ("format = 1", "Give one of"),
        ('format = 1\nmodel = "subsidy"\ngenerator = "niche"', "Give one of"),
        ('format = 1\nmodel = "subsidy"\nreplicate = 3', 'Did you mean "replicates"'),
        ("format = 1\n[generator]\nspecies = 3", r"belong in \[settings\]"),
        ('format = 1\nmodel = "subsidy"\nanalysis = "sweep"', "Unknown analysis"),
        ('format = 1\nmodel = "subsidy"\ntreatments = [1]', "must be a table"),
        ('format = 1\ngenerator = "niche"\npreset = [1]', "Unknown preset"),
    ],
)
def test_errors_name_the_file(tmp_path, text, message):
    with pytest.raises(InputError, match=f"experiment.toml: .*{message}"):
        load_experiment(written(tmp_path, text))


def test_a_web_with_options(tmp_path):
    (tmp_path / "web.csv").write_text(",a,b\na,0,1\nb,0,0\n")
    (tmp_path / "masses.csv").write_text("name,mass\na,3\nb,2\n")

    def load(web):
        return load_experiment(written(tmp_path, f'format = 1\npreset = "scaled"\nweb = {web}'))

    web = load('{ path = "web.csv", orientation = "consumer-first", nodes = "masses.csv" }').source
    assert (web.links, web.traits["mass"]) == ((("b", "a"),), (3, 2))
    for text, message in {
        '"web.csv"': "ambiguous.*a flag is a key",
        '{ path = "web.csv", shet = 1 }': 'Did you mean "sheet"',
        '{ path = "web.csv", drop = 1 }': "drop must be text",
        "{ sheet = 1 }": "needs a path",
    }.items():
        with pytest.raises(InputError, match=message):
            load(text)
