import os
import subprocess
import sys

import pytest

from trophic._atomic import replacing_files, write

KILLED = """
import os, sys
from trophic._atomic import replacing, replacing_files
with replacing_files(sys.argv[1]) as folder, replacing(sys.argv[1] + "/a.nc") as file:
    (folder / "b").write_text("half")
    file.write_text("half")
    os._exit(0)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX process numbers")
def test_a_write_clears_what_a_killed_process_left_but_not_what_is_in_use(tmp_path):
    with replacing_files(tmp_path) as in_use:
        subprocess.run([sys.executable, "-c", KILLED, str(tmp_path)], check=True)
        assert len(list(tmp_path.iterdir())) == 3
        write(tmp_path / "new", "text")
        assert set(tmp_path.iterdir()) == {in_use, tmp_path / "new"}
