"""The loop that feeds jobs through the lanes. It calls the model's functions by address, so it is
compiled once for each number of lanes and serves every model."""

from collections.abc import Iterator

from llvmlite import ir

from trophic.engine.codegen.code import Array, Code, Value, Variable
from trophic.engine.codegen.events import Events
from trophic.engine.codegen.frame import Exit, Frame
from trophic.engine.codegen.plan import vector_width
from trophic.engine.codegen.stepper import MAX_GROWTH, Stepper

_LANE_SCALARS = ("time", "until", "proposal", "ideal", "longest", "left")


def source(lanes: int) -> str:
    """LLVM IR for `integrate(table)` and `evaluate(table)`."""
    module = ir.Module()
    for name, write in (("integrate", _integrate), ("evaluate", _evaluate)):
        code = Code(module, name, ["table"])
        write(Frame(code, lanes, vector_width(lanes)))
        code.finish()
    return str(module)


def _integrate(frame: Frame) -> None:
    code, lane, sizes, stepper = frame.code, frame.lane, frame.sizes, Stepper(frame)
    taken, busy = Variable(lane.progress[0]), Variable(lane.progress[1])
    changed, budget = Variable(code.integer(0)), Variable(sizes.budget)
    with code.loop() as leave_if:
        idle = (taken.value < sizes.queued).choose(~busy.value & (1 << frame.lanes) - 1, 0)
        for which, bit in _each(code, idle):
            with code.when(taken.value < sizes.queued):
                _start(frame, which, frame.jobs.queue[taken.value])
                taken.value += 1
                busy.value |= bit
                changed.value |= bit
        with code.when(changed.value.differs(0)):
            for which, _ in _each(code, changed.value):
                Events(frame, which).reap()
            # The other lanes get the very numbers that they already hold.
            frame.call(sizes.rates, lane.time, lane.y, frame.slope(0))
            changed.value = code.integer(0)
        leave_if(busy.value.equals(0) | budget.value.equals(0))
        budget.value -= 1

        step = stepper.attempt()
        with code.when((step.eventful & busy.value).differs(0)):
            stepper.interpolate(step)
            for which, bit in _each(code, step.eventful & busy.value):
                cut = Events(frame, which).observe(near=(step.near & bit).differs(0))
                changed.value |= cut.choose(bit, 0)
        stepper.commit(step.accepted)

        leaving = (step.finished | step.paused | step.ceiling | step.stalled) & busy.value
        for which, bit in _each(code, leaving & ~changed.value):
            why = code.integer(Exit.PAUSED)
            for lanes, reason in (
                (step.stalled, Exit.STALLED),
                (step.finished, Exit.FINISHED),
                (step.ceiling, Exit.CEILING),
            ):
                why = (lanes & bit).differs(0).choose(reason, why)
            _stop(frame, which, why)
            busy.value &= ~bit
    lane.progress[0], lane.progress[1] = taken.value, busy.value


def _evaluate(frame: Frame) -> None:
    """Replace each job's state by its derivative."""
    code, lane, sizes = frame.code, frame.lane, frame.sizes
    for first in code.range(0, sizes.queued, frame.lanes):
        count = (sizes.queued - first).at_most(frame.lanes)
        for which in code.range(0, count):
            _load(frame, which, first + which)
            lane.time[which] = frame.jobs.time[first + which]
        frame.call(sizes.rates, lane.time, lane.y, lane.trial)
        for which in code.range(0, count):
            _unload(frame, lane.trial, which, first + which)


def _start(frame: Frame, which: Value, job: Value) -> None:
    code, lane, jobs, sizes = frame.code, frame.lane, frame.jobs, frame.sizes
    _load(frame, which, job)
    for name in ("floor", "slack"):
        _copy_in(
            frame, getattr(lane, name), which, getattr(jobs, name), jobs.source[job], sizes.moving
        )
    for name in _LANE_SCALARS:
        getattr(lane, name)[which] = getattr(jobs, name)[job]
    lane.job[which], lane.growth[which] = job, MAX_GROWTH
    lane.due[which] = Events(frame, which).next_due()
    size = Variable(code.real(0))
    for row in code.range(sizes.stride, sizes.moving):
        size.value = abs(lane.y[row * frame.lanes + which]).at_least(size.value)
    lane.tangent_size[which] = size.value


def _stop(frame: Frame, which: Value, why: Value) -> None:
    lane, job = frame.lane, frame.lane.job[which]
    _unload(frame, lane.y, which, job)
    for name in _LANE_SCALARS:
        getattr(frame.jobs, name)[job] = getattr(lane, name)[which]
    frame.jobs.exit[job] = why
    lane.longest[which] = 0.0  # An idle lane stands still.


def _load(frame: Frame, which: Value, job: Value) -> None:
    lane, jobs, sizes = frame.lane, frame.jobs, frame.sizes
    _copy_in(frame, lane.y, which, jobs.state, job, sizes.rows)
    source = jobs.source[job]
    with frame.code.when(source.differs(lane.source[which])):
        _copy_in(frame, lane.coefficients, which, jobs.coefficients, source, sizes.coefficients)
        lane.source[which] = source
        if frame.lanes == 1:  # Another graph leaves other rows untouched.
            for row in frame.code.range(0, sizes.scratch):
                lane.scratch[row] = 0.0


def _copy_in(
    frame: Frame, to: Array, which: Value, table: Array, entry: Value, rows: Value
) -> None:
    for row in frame.code.range(0, rows):
        to[row * frame.lanes + which] = table[entry * rows + row]


def _unload(frame: Frame, rows: Array, which: Value, job: Value) -> None:
    for row in frame.code.range(0, frame.sizes.rows):
        frame.jobs.state[job * frame.sizes.rows + row] = rows[row * frame.lanes + which]


def _each(code: Code, lanes: Value) -> Iterator[tuple[Value, Value]]:
    """A loop over the set bits: the lane's number, and its bit."""
    rest = Variable(lanes)
    with code.loop() as leave_if:
        leave_if(rest.value.equals(0))
        which = code.lowest_bit(rest.value)
        rest.value &= rest.value - 1
        yield which, code.integer(1) << which
