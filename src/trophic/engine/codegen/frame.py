"""The memory that Python and the compiled driver share.

The driver gets one table: the sizes, then the addresses of the arrays, in the order of the fields
here. It keeps all its state in these arrays, so it can return at any step and be called again.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, fields
from typing import Generic, TypeVar

from trophic.engine.codegen.code import INTEGER, POINTER, SHORT, Array, Code, Value

A = TypeVar("A")
N = TypeVar("N")

STAGES = 16
"""Derivatives per step: 12 stages, one at the end, and 3 more for the interpolant."""
DEGREE = 7


class Exit(enum.IntEnum):
    """Why the driver let go of a job."""

    FINISHED = 0
    PAUSED = 1
    CEILING = 2
    STALLED = 3


@dataclass
class Sizes(Generic[N]):
    """Counts and switches, and the addresses of the model's functions."""

    rates: N
    doomed: N  # 0 if the system has no such function.
    size: N  # Rows that hold the state proper.
    stride: N  # Rows per block.
    moving: N  # Rows that are integrated: the state and its tangent.
    rows: N  # All rows: the memory comes last.
    coefficients: N
    scratch: N
    queued: N
    budget: N  # Steps before the driver returns.
    samples: N
    turns: N  # Turning points kept per row and kind; 0 to not look for them.


@dataclass
class Lanes(Generic[A]):
    """The runs in progress, laid out [row, lane]."""

    y: A
    trial: A  # The state at a stage.
    ahead: A  # The state at the end of the step.
    slopes: A  # One set of rows per stage.
    curve: A  # The interpolant: one set of rows per power of the fraction of the step.
    floor: A
    slack: A  # Absolute tolerance.
    weight: A  # One over the error allowed in this step.
    coefficients: A
    scratch: A
    time: A
    stage_time: A
    end_time: A
    length: A  # Of the step being tried.
    proposal: A  # For the next step.
    ideal: A  # The length that would just have met the tolerance in the step before.
    growth: A  # The most that the proposal may grow.
    longest: A
    until: A
    due: A  # The time of the next sample.
    left: A  # Steps before the job is paused.
    tangent_size: A
    job: A
    source: A  # Which coefficients the lane holds.
    progress: A  # The place in the queue, and a bit for each busy lane.
    shared: A
    integers: A
    tables: A  # For each source, where its table starts in `integers`. Lanes share one.


@dataclass
class Jobs(Generic[A]):
    """The work, laid out [job, row]."""

    queue: A
    source: A  # Which row of `coefficients`, `floor` and `slack` each job uses.
    coefficients: A
    floor: A
    slack: A
    limits: A  # Relative tolerance, the same for the tangent, the ceiling and the noise.
    state: A
    time: A
    until: A
    proposal: A
    ideal: A
    longest: A
    left: A
    exit: A
    died: A  # When each row became 0.
    doomed: A  # 1 if that was the work of `System.doomed`.
    sample_times: A
    sampled: A  # How many samples are taken.
    samples: A  # [job, sample, row]
    extremes: A  # [job, row, maximum or minimum]
    turn_count: A  # [job, row, maximum or minimum]
    turn_times: A  # [job, row, maximum or minimum, count modulo `turns`]
    turn_values: A


INTEGER_ARRAYS = {
    "job",
    "source",
    "progress",
    "queue",
    "exit",
    "doomed",
    "sampled",
    "turn_count",
    "tables",
}


class Frame:
    """The table as the driver's code sees it."""

    def __init__(self, code: Code, lanes: int, width: int) -> None:
        self.code, self.lanes, self.width = code, lanes, width
        table = Array(code, code.arguments[0], INTEGER)
        entries = (table[k] for k in range(sum(len(fields(c)) for c in (Sizes, Lanes, Jobs))))

        def array(name: str) -> Array:
            address = code.builder.inttoptr(next(entries).ir, POINTER)
            return Array(code, address, INTEGER) if name in INTEGER_ARRAYS else Array(code, address)

        self.sizes: Sizes[Value] = Sizes(*(next(entries) for _ in fields(Sizes)))
        self.lane: Lanes[Array] = Lanes(*(array(field.name) for field in fields(Lanes)))
        self.jobs: Jobs[Array] = Jobs(*(array(field.name) for field in fields(Jobs)))

    def slope(self, stage: int) -> Array:
        """The derivative at a stage."""
        return self.lane.slopes + self.sizes.rows * (stage * self.lanes)

    def power(self, k: int) -> Array:
        """The interpolant's coefficients of the k-th power."""
        return self.lane.curve + self.sizes.moving * (k * self.lanes)

    def call(self, function: Value, time: Array, state: Array, out: Array) -> None:
        """Call one of the model's functions for all lanes."""
        lane = self.lane
        integers = Array(self.code, lane.integers.address, SHORT)
        if self.lanes == 1:
            integers += lane.tables[lane.source[0]]
        fixed = lane.coefficients, lane.shared, integers
        self.code.call(function, time, state, out, *fixed, lane.scratch)
