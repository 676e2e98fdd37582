import tomllib

import examples
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic
from trophic import InputError
from trophic.io import model_file
from trophic.io.model_file import built_in_models, to_toml

NAMES = st.text(min_size=1, max_size=8).filter(lambda name: name.isprintable() and name.strip())
TEXT = 'format = 1\nname = "étang"\n[species.R]\ngrowth = 1\n'


def reread(model):
    tables = tomllib.loads(to_toml(model))
    assert tables.pop("format") == 1
    return trophic.Model(**tables)


@pytest.mark.parametrize("name", built_in_models())
def test_built_in_models_round_trip(name):
    model = trophic.load(name)
    assert reread(model) == model


def test_a_saved_model_runs_to_the_same_bits(tmp_path):
    web = trophic.Web([(f"s{a}", f"s{b}") for b in range(1, 7) for a in range(b)])
    for model in (examples.everything(), trophic.presets.bioenergetic(web, competition=0.2)):
        trophic.save(model, tmp_path / "model.toml")
        loaded = trophic.load(tmp_path / "model.toml")
        assert loaded == model
        assert trophic.simulate(loaded, 20).final == trophic.simulate(model, 20).final


@given(st.lists(NAMES, min_size=2, max_size=4, unique=True), st.text(), st.floats(0, 1e300))
def test_any_names_and_numbers_round_trip(names, description, rate):
    model = trophic.Model(
        description=description,
        parameters={"p": {"value": rate, "description": description}},
        species={name: {"death": rate} for name in names},
        links=[{"resource": names[0], "consumer": names[1], "law": "type1", "rate": "p"}],
    )
    assert reread(model) == model


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "m.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert trophic.load(tmp_path / "m.toml").name == "étang"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "Line 2 is not UTF-8"),
        (b"format = 1\nx = = 2", "line 2"),
        (b"[species.R]", "format = 1"),
        (b"format = 2", "Upgrade trophic"),
        (b"format = 1\nx = " + b"[" * 5000 + b"]" * 5000, "nested too deeply|not valid TOML"),
        (b"format = 1\n[species.R]\nstart = nan", "must be finite"),
        (b"format = 1\n[species.R]\nstart = 2020-01-01", "must be a number"),
        (b"format = 1\nself = 1", "self"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"m\.toml: .*({message})"):
        trophic.load(tmp_path / "m.toml")


def test_unknown_and_oversized(tmp_path, monkeypatch):
    with pytest.raises(InputError, match='Did you mean "subsidy"'):
        trophic.load("subsidies")
    monkeypatch.setattr(model_file, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="past the limit"):
        trophic.load("subsidy")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("death = fishing", "needs quotes"),
        ("death = 2 * fishing", "needs quotes"),
        ("death = .8", "as 0.8"),
        ("death = 0,8", "as 0.8"),
        ("[[links]]\n[links]", "double brackets"),
    ],
)
def test_common_slips_in_toml_name_their_cure(tmp_path, line, cure):
    (tmp_path / "m.toml").write_text(f"{TEXT}{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"The line is .*{cure}"):
        trophic.load(tmp_path / "m.toml")


def test_the_wrong_kind_of_argument_names_the_right_one(tmp_path):
    (tmp_path / "web.csv").write_text("resource,consumer\nalgae,snail\n")
    with pytest.raises(InputError, match="use read_web"):
        trophic.load(tmp_path / "web.csv")
    with pytest.raises(InputError, match="Expected a Model"):
        trophic.save("m.toml", examples.logistic())
