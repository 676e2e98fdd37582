"""Writes a file whole or not at all."""

import contextlib
import errno
import os
import platform
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path

# A folder may be shared with other machines, on which a process number means something else.
_PREFIX = f".partial-{zlib.crc32(platform.node().encode(errors='replace')):08x}-"


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if the block succeeds."""
    target = Path(path)
    scratch = _scratch(target.parent, target.suffix)
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        _remove(scratch)


def write(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path` with `content`; text is saved as UTF-8."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


@contextlib.contextmanager
def replacing_files(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` only once all are written."""
    target = Path(folder)
    scratch = _scratch(target)
    scratch.mkdir()
    try:
        yield scratch
        files = sorted(scratch.iterdir())
        for file in files:
            if (target / file.name).is_dir():
                raise IsADirectoryError(errno.EISDIR, "Is a folder", str(target / file.name))
        for file in files:
            file.replace(target / file.name)
    finally:
        _remove(scratch)


def _scratch(folder: Path, suffix: str = "") -> Path:
    """A new name in `folder`, which is first cleared of what killed processes have left."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.glob(f"{_PREFIX}*"):
        owner = re.match(r"(\d{1,9})-", path.name.removeprefix(_PREFIX))
        if owner and _has_ended(int(owner[1])):
            _remove(path)
    return folder / f"{_PREFIX}{os.getpid()}-{secrets.token_hex(4)}{suffix}"


def _has_ended(process: int) -> bool:
    if os.name != "posix":  # On Windows, signal 0 would not merely ask.
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()
