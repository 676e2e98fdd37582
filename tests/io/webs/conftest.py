import pytest

from trophic.io.webs import read_web


@pytest.fixture
def save(tmp_path):
    """Save text or bytes under a name, and give its path."""

    def save(content, name="web.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read a web from the content of a file."""

    def read(content, name="web.csv", **options):
        return read_web(save(content, name), **options)

    return read


@pytest.fixture
def chain():
    """The links of the invented web that most examples hold."""
    return {("algae", "snail"), ("snail", "perch")}


@pytest.fixture
def noted():
    """Whether one of a web's notes has all the given texts in it."""
    return lambda web, *texts: any(all(text in note for text in texts) for note in web.notes)
