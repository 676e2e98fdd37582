"""Compiles modules to machine code, which is kept on disk between runs.

An entry is named after everything that its code depends on, the processor included, and is
written atomically with a checksum. A missing, damaged or unwritable cache costs only a compile.
"""

import contextlib
import functools
import hashlib
import logging
import os
import threading
from collections.abc import Callable, Hashable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from trophic._atomic import write
from trophic.engine.codegen.target import target

_NO_CACHE = (OSError, RuntimeError)  # The second is for a user who has no home.
_log = logging.getLogger("trophic")
_lock = threading.Lock()  # LLVM's global context serves one thread at a time.
_announced = threading.Event()
_loaded: dict[Hashable, "Library"] = {}


class Library:
    """Machine code in memory."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target().machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: Callable[[str], int] = functools.cache(self._engine.get_function_address)


def library(key: Hashable, source: Callable[[], str], announce: bool = False) -> Library:
    """The compiled form of the LLVM IR that `source` writes. `repr(key)` must determine it."""
    with _lock:
        if key not in _loaded:
            name = hashlib.sha256(repr((key, target(), _generator())).encode()).hexdigest()[:40]
            code = _read(name)
            if code is None:
                if announce and not _announced.is_set():
                    _announced.set()
                    _log.info("Compiling the solver for this processor; later runs reuse it.")
                code = _compile(source())
                with contextlib.suppress(*_NO_CACHE):
                    write(folder() / name, _checksum(name, code) + code)
            _loaded[key] = Library(code)
        return _loaded[key]


def folder() -> Path:
    """Where compiled code is kept."""
    return Path(os.environ.get("TROPHIC_CACHE") or platformdirs.user_cache_dir("trophic"))


def _read(name: str) -> bytes | None:
    try:
        entry = (folder() / name).read_bytes()
    except _NO_CACHE:
        return None
    checksum, code = entry[:32], entry[32:]
    return code if checksum == _checksum(name, code) else None


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@functools.cache
def _generator() -> str:
    """A fingerprint of the code that writes kernels, and of the compiler."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return (
        llvmlite.__version__ + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()
    )


def _compile(source: str) -> bytes:
    machine = target().machine()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = target().triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    code: bytes = machine.emit_object(module)
    return code
