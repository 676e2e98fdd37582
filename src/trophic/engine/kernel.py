"""Machine code for a batch, with its coefficients packed and the means to call it."""

import ctypes
import itertools
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trophic.algebra.system import Floats
from trophic.engine.codegen.cache import library
from trophic.engine.codegen.frame import DEGREE, STAGES, Jobs, Lanes, Sizes
from trophic.engine.codegen.plan import ARGUMENTS, Plan
from trophic.engine.program import TANGENT

_LANE_ARRAYS = [field.name for field in fields(Lanes)]
# ctypes releases the interpreter lock during a call, which is what lets threads share the work.
_Entry = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_Function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(ARGUMENTS))


class Kernel:
    """A compiled plan. `coefficients` has one row for each distinct run.

    Args:
        values, runs: For each part, the values of `program.fixed` and its number of distinct runs.
    """

    def __init__(self, plan: Plan, size: int, values: Sequence[list[Floats]], runs: Sequence[int]):
        self.plan, self.size, self.stride = plan, size, plan.stride
        self.rows = plan.stride * len(plan.program.blocks)
        self.moving = plan.stride * (2 if TANGENT in plan.program.blocks else 1)
        self.coefficients = np.concatenate(list(map(plan.pack, itertools.count(), values, runs)))
        tables, length = plan.integers.shape
        self._tables = (np.arange(len(runs), dtype=np.int64) % tables * length).repeat(runs)
        self._model = library(plan.key, plan.source)

    def call(self, entry: str, jobs: Jobs[Any], **sizes: int) -> Callable[[], NDArray[np.int64]]:
        """A function that calls the driver's `entry` on `jobs`, and returns its progress."""
        lanes, progress = self._lanes()
        has_doomed = self.plan.program.doomed is not None
        counts = Sizes(
            rates=self._model.address("rates"),
            doomed=self._model.address("doomed") if has_doomed else 0,
            size=self.size,
            stride=self.stride,
            moving=self.moving,
            rows=self.rows,
            coefficients=self.coefficients.shape[1],
            scratch=self.plan.scratch,
            **{"budget": 0, "samples": 0, "turns": 0} | sizes,
        )
        arrays = list(vars(jobs).values())
        assert all(array is None or array.flags.c_contiguous for array in arrays)
        addresses = [0 if array is None else _address(array) for array in arrays]
        table = np.array(
            [*vars(counts).values(), *vars(lanes).values(), *addresses], dtype=np.int64
        )
        function = _Entry(self._driver(entry))

        def run(keep_alive: object = arrays) -> NDArray[np.int64]:
            function(_address(table))
            return progress[:2]

        return run

    def evaluate(self, source: NDArray[np.int64], time: Floats, state: Floats) -> None:
        """Replace each row of `state` by its derivative."""
        jobs = dict.fromkeys(field.name for field in fields(Jobs))
        given = {"source": source, "coefficients": self.coefficients, "time": time, "state": state}
        self.call("evaluate", Jobs(**jobs | given), queued=len(state))()

    def direct(self, name: str = "rates") -> tuple[Floats, Callable[[float], Floats]]:
        """For a kernel of one run, a state to fill and a function of time that is cheap to call."""
        time, state, out = _aligned(1), _aligned(self.rows), _aligned(self.rows)
        scratch = _aligned(self.plan.scratch)
        fixed = self.coefficients, self.plan.shared, self.plan.integers
        arrays = (time, state, out, *fixed, scratch)
        addresses = [ctypes.c_void_p(_address(array)) for array in arrays]
        function = _Function(self._model.address(name))

        def run(now: float, keep_alive: object = arrays) -> Floats:
            time[0] = now
            function(*addresses)
            return out

        return state, run

    def _driver(self, entry: str) -> int:
        def source() -> str:
            from trophic.engine.codegen import driver

            return driver.source(self.plan.lanes)

        return library(("driver", self.plan.lanes), source, announce=True).address(entry)

    def _lanes(self) -> tuple[Lanes[int], NDArray[np.int64]]:
        """The addresses of the lanes' arrays, and a view of `progress` that keeps them alive."""
        lanes = self.plan.lanes
        rows = dict.fromkeys(_LANE_ARRAYS, 1) | {"progress": 2}
        rows |= dict.fromkeys(("y", "trial", "ahead", "floor", "slack", "weight"), self.rows)
        rows |= {"slopes": STAGES * self.rows, "curve": (DEGREE + 1) * self.moving}
        rows |= {"coefficients": self.coefficients.shape[1], "scratch": self.plan.scratch}
        *offsets, total = itertools.accumulate(
            (n * lanes + -n * lanes % 8 for n in rows.values()), initial=0
        )
        memory, at = _aligned(total).view(np.int64), dict(zip(rows, offsets, strict=True))
        memory[at["source"] : at["source"] + lanes] = -1
        base = _address(memory)
        addresses = {name: base + 8 * offset for name, offset in at.items()}
        addresses |= {
            "shared": _address(self.plan.shared),
            "integers": _address(self.plan.integers),
            "tables": _address(self._tables),
        }
        return Lanes(**addresses), memory[at["progress"] :]


def _aligned(length: int) -> Floats:
    """Zeros that start on a cache line."""
    memory = np.zeros(length + 8)
    skip = -_address(memory) % 64 // 8
    return memory[skip : skip + length]


def _address(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])
