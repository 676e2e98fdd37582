import pytest

import trophic
from trophic.explorer.uploads import MAX_BYTES, read_upload

LINKS = b"resource,consumer\nalgae,flea\nflea,fish\n"
NODES = b"name,mass\nalgae,1\nflea,10\nfish,100\n"


def test_a_model_file_is_read_whatever_folder_its_name_holds(pond_file):
    model, _ = read_upload({"../up\\POND.toml": pond_file.read_bytes()}, "scaled")
    assert model == trophic.load(pond_file)


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"links.csv": LINKS, "nodes.csv": NODES}, ""),
        ({"a.csv": LINKS, "my b.csv": NODES}, "--nodes 'my b.csv'"),
    ],
)
def test_a_web_comes_with_its_node_table(files, options):
    model, _ = read_upload(files, "bioenergetic", options)
    assert model.traits["mass"] == {"algae": 1, "flea": 10, "fish": 100}


def test_options_are_the_flags_of_the_command_line():
    options = "--columns=resource=b --columns consumer=a --drop x --drop y --set h=1.5"
    model, _ = read_upload({"w.csv": b"a,b\nflea,algae\nx,flea\ny,flea\n"}, "bioenergetic", options)
    assert model.web.links == (("algae", "flea"),)
    assert model.parameters["h"] == 1.5


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        ({"w.csv": LINKS}, "--sheat 1", 'Did you mean "--sheet"'),
        ({"w.csv": LINKS}, "--drop", "needs a value"),
        ({"w.csv": LINKS}, "--drop 'x", "no closing quotation"),
        ({"w.csv": LINKS}, "--nodes ../nodes.csv", "an uploaded file or a sheet"),
        ({"w.csv": b"x" * (MAX_BYTES + 1)}, "", "10 MB"),
        ({"m.toml": b"", "w.csv": LINKS}, "", "Choose it alone"),
        ({"..": LINKS}, "", "Rename it"),
        ({"a.csv": LINKS, "b.csv": LINKS}, "", "^uploaded web"),
    ],
)
def test_bad_uploads_name_their_cure(files, options, words):
    with pytest.raises(trophic.InputError, match=words):
        read_upload(files, "bioenergetic", options)
