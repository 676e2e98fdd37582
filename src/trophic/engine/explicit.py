"""Hands runs to the compiled explicit solver, and takes them back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trophic.algebra.system import Floats, Indices
from trophic.engine.batch import Batch
from trophic.engine.codegen.frame import Jobs
from trophic.engine.runs import CEILING, Record, Runs
from trophic.engine.threads import checkpoint

_WORK_PER_CALL = 2e7  # About a twentieth of a second, after which Ctrl-C gets its chance.


@dataclass(frozen=True)
class Tolerance:
    """The error allowed in a step.

    Attributes:
        relative: For every value. It is the only bound on a value that has a positive floor.
        absolute: Added for the other values, which may start at 0 or pass through it.
        tangent: Relative to the tangent's largest entry. By default the tangent has no say in
            the steps, so carrying it along does not change the trajectory.
    """

    relative: float = 1e-8
    absolute: float = 1e-30
    tangent: float = np.inf

    @property
    def noise(self) -> float:
        """A relative change that the errors of a few steps can explain."""
        return min(30 * self.relative, 1e-3)


def advance(
    batch: Batch,
    runs: Runs,
    rows: Indices,
    until: Floats,
    allowance: Floats,
    tolerance: Tolerance,
    record: Record,
) -> NDArray[np.int64]:
    """Take up to `allowance` steps with each of `rows`, and return the `Exit` of each."""
    tangent, size = runs.tangent is not None, batch.size
    kernel = batch.kernel(tangent, len(rows))
    blocks = [runs.state, *([runs.tangent] if runs.tangent is not None else []), runs.memory]
    blocks = blocks[: kernel.rows // kernel.stride]
    packed = np.zeros((len(runs), len(blocks), kernel.stride))
    for k, block in enumerate(blocks):
        packed[:, k, :size] = block
    floor = np.full((len(kernel.coefficients), kernel.moving), -np.inf)
    floor[:, :size] = batch.floor
    jobs = Jobs(
        queue=rows.astype(np.int64),
        source=batch.sources(runs.index, len(runs)),
        coefficients=kernel.coefficients,
        floor=floor,
        slack=np.where(floor > 0, 1e-300, tolerance.absolute),
        limits=np.array([tolerance.relative, tolerance.tangent, CEILING, tolerance.noise]),
        state=packed,
        time=runs.time,
        until=until,
        proposal=runs.step,
        ideal=runs.ideal,
        longest=runs.longest,
        left=allowance.copy(),
        exit=np.zeros(len(runs), np.int64),
        died=runs.died,
        doomed=runs.doomed,
        **vars(record),
    )
    call = kernel.call(
        "integrate",
        jobs,
        queued=len(rows),
        budget=int(_WORK_PER_CALL / kernel.plan.lanes / batch.work(tangent).max()) + 1,
        samples=record.samples.shape[1],
        turns=record.turn_times.shape[-1],
    )
    while True:
        taken, busy = call()
        if taken == len(rows) and not busy:
            break
        checkpoint()
    for k, block in enumerate(blocks):
        block[...] = packed[:, k, :size]
    runs.steps += allowance - jobs.left
    return jobs.exit[rows]
