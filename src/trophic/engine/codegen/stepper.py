"""One step of Dormand and Prince's 8th-order method (DOP853) in every lane at once.

Each lane has its own time and step length, and accepts or rejects its step by itself. The error
is the largest over the rows, so one rare species counts as much as all the others. An estimate
needs no more than a digit, so it is computed without divisions and roots, which are slow.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import DOP853

from trophic.engine.codegen.code import Array, Value, Variable
from trophic.engine.codegen.frame import DEGREE, STAGES, Frame
from trophic.engine.codegen.operations import (
    rough_geometric_mean,
    rough_inverse_eighth_root,
    rough_reciprocal,
)

END = 12
"""The stage that holds the derivative at the end of the step."""
MAX_GROWTH = 6.0
_SAFETY, _MAX_SHRINK = 0.65, 0.2
_TANGENT_RANGE = 1e50
_MOTION_DISCOUNT = 0.05
# A step may miss the top of a running maximum by this many times the relative tolerance.
_MEMORY_SLACK = 1000


@dataclass
class Outcome:
    """The verdict on a step: `accepted` per lane, the rest with one bit per lane."""

    accepted: Value
    near: Value  # A floor may lie within the step.
    due: Value  # A sample does.
    eventful: Value  # Either of these, or a turning point.
    finished: Value
    paused: Value
    ceiling: Value
    stalled: Value


class Stepper:
    """Writes the parts of a step."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.code, self.lane = frame, frame.code, frame.lane
        self.sizes, self.width = frame.sizes, frame.width

    def attempt(self) -> Outcome:
        """Fill `ahead` and the stages, judge the error, and propose the next step."""
        frame, lane, width = self.frame, self.lane, self.width
        time, until, proposal = map(self._per_lane, (lane.time, lane.until, lane.proposal))
        wanted = proposal.at_most(self._per_lane(lane.longest))
        last = wanted >= until - time
        length = last.choose(until - time, wanted)
        lane.length[0], lane.end_time[0] = length, last.choose(until, time + length)
        for place in self._rows(self.sizes.moving, self.sizes.rows):
            lane.trial[place] = lane.ahead[place] = lane.y.load(place, width)
        for stage in range(1, END):
            self._stage(stage, DOP853.A[stage], DOP853.C[stage], self.sizes.moving)
        estimate, tangent_size = self._conclude(length)
        frame.call(self.sizes.rates, lane.end_time, lane.ahead, frame.slope(END))

        missed, near, turning, ceiling = self._inspect(length)
        error = (missed < math.inf).choose(missed.at_least(estimate), math.inf)
        accepted = error <= 1
        # The estimate dips by chance where its leading term changes sign. To believe only half
        # of a sudden gain saves most of the rejected steps.
        ideal, before = length * rough_inverse_eighth_root(error), self._per_lane(lane.ideal)
        trusted = _SAFETY * ideal.at_most(rough_geometric_mean(ideal, before))
        next_length = trusted.at_least(_MAX_SHRINK * length)
        next_length = next_length.at_most(length * self._per_lane(lane.growth))
        finished = accepted & last
        # A last step is cut short, which says little about how long the next can be.
        lane.proposal[0] = finished.choose(proposal, next_length)
        lane.ideal[0] = (accepted & ~last).choose(ideal, before)
        lane.growth[0] = accepted.choose(MAX_GROWTH, 1)
        lane.left[0] = left = self._per_lane(lane.left) - 1
        lane.tangent_size[0] = accepted.choose(tangent_size, self._per_lane(lane.tangent_size))
        extreme = (tangent_size > _TANGENT_RANGE) | (
            (tangent_size > 0) & (tangent_size < 1 / _TANGENT_RANGE)
        )
        due = self._per_lane(lane.due) <= self._per_lane(lane.end_time)
        return Outcome(
            accepted,
            near=near & accepted.bits(),
            due=due.bits(),
            eventful=(near | turning | due.bits()) & accepted.bits(),
            finished=finished.bits(),
            paused=(accepted & ((left <= 0) | extreme)).bits(),
            ceiling=ceiling & accepted.bits(),
            stalled=(~finished & (next_length < abs(time).fma(2e-15, 1e-280))).bits(),
        )

    def interpolate(self, step: Outcome) -> None:
        """Fill `curve` with the 7th-order interpolant, in the rows that the step's events need."""
        every_row = (step.near | step.due).differs(0)
        rows = step.near.differs(0).choose(self.sizes.moving, self.sizes.stride)
        for extra, stage in enumerate(range(END + 1, STAGES)):
            self._stage(stage, DOP853.A_EXTRA[extra], DOP853.C_EXTRA[extra], rows)
        length = self._per_lane(self.lane.length).spread(self.width)
        for place in self._rows(0, rows):
            first, last = (self.frame.slope(k).load(place, self.width) for k in (0, END))
            with self.code.when(every_row | (first * last <= 0).any()):
                powers = [length * self._combined(place, weights) for weights in _interpolant()]
                for k, value in enumerate([self.lane.y.load(place, self.width), *powers]):
                    self.frame.power(k)[place] = value

    def commit(self, accepted: Value) -> None:
        """Move the lanes that accepted their step to its end."""
        lane, first, last = self.lane, self.frame.slope(0), self.frame.slope(END)

        def take(target: Array, source: Array, place: Value) -> None:
            new, old = source.load(place, self.width), target.load(place, self.width)
            target[place] = accepted.choose(new, old)

        for place in self._rows(0, self.sizes.moving):
            take(lane.y, lane.ahead, place)
            take(first, last, place)
        for place in self._rows(self.sizes.moving, self.sizes.rows):
            take(lane.y, last, place)
        lane.time[0] = accepted.choose(self._per_lane(lane.end_time), self._per_lane(lane.time))

    def _conclude(self, length: Value) -> tuple[Value, Value]:
        """Fill `ahead`. Return the method's error in tolerances, and the tangent's size."""
        code, lane, width, sizes = self.code, self.lane, self.width, self.sizes
        fifth, third, tangent = (Variable(code.real(0, width)) for _ in range(3))
        tangent_rtol = self.frame.jobs.limits[1]

        def weigh(place: Value, mean: Value, weight: Value) -> None:
            fifth.value = (abs(self._combined(place, DOP853.E5)) * weight).at_least(fifth.value)
            # The third-order weights differ from the step's own in three stages only.
            gap = self._combined(place, DOP853.E3[:END] - DOP853.B, mean)
            third.value = (abs(gap) * weight).at_least(third.value)

        for place in self._rows(0, sizes.stride):
            before, mean = lane.y.load(place, width), self._combined(place, DOP853.B)
            after = length.spread(width).fma(mean, before)
            after = (lane.floor.load(place, width).equals(0) & (after < 0)).choose(0, after)
            lane.weight[place] = weight = rough_reciprocal(
                abs(after)
                .at_least(abs(before))
                .fma(self.frame.jobs.limits[0].spread(width), lane.slack.load(place, width))
            )
            weigh(place, mean, weight)
            lane.ahead[place] = after
        for place in self._rows(sizes.stride, sizes.moving):
            mean = self._combined(place, DOP853.B)
            lane.ahead[place] = after = length.spread(width).fma(mean, lane.y.load(place, width))
            tangent.value = abs(after).at_least(tangent.value)
            with code.when(tangent_rtol < math.inf):
                size = self._per_lane(lane.tangent_size).spread(width)
                weigh(place, mean, 1 / (tangent_rtol.spread(width) * size))
        high, low = self._largest(fifth.value), self._largest(third.value)
        discount = high * rough_reciprocal(high.at_least(0.1 * low).at_most(1e290))
        return length * high * discount, self._largest(tangent.value)

    def _inspect(self, length: Value) -> tuple[Value, Value, Value, Value]:
        """The error that the estimate misses; the lanes near a floor, turning, and too high."""
        code, lane, width, sizes = self.code, self.lane, self.width, self.sizes
        missed, poison, highest = (Variable(code.real(0, width)) for _ in range(3))
        near, turning = Variable(code.integer(0)), Variable(code.integer(0))
        for place in self._rows(0, sizes.stride):
            before, after = lane.y.load(place, width), lane.ahead.load(place, width)
            weight, floor = lane.weight.load(place, width), lane.floor.load(place, width)
            first, staged, last = (
                self.frame.slope(k).load(place, width) for k in (0, END - 1, END)
            )
            # At the edge of stability, a fast row can ring between the ends of a step, unseen by
            # the usual estimate. Two slopes at the step's end then differ by about that much.
            # Where the row also moves, the difference is discounted as ordinary truncation.
            gap, motion = abs(last - staged), abs(first) + abs(last)
            ringing = gap * rough_reciprocal(motion.fma(_MOTION_DISCOUNT, gap)) * gap
            # A step that had to be stopped at 0 has made something out of nothing.
            made = (floor.equals(0) & after.equals(0)).choose(before, 0)
            worst = (ringing * length.spread(width)).at_least(made)
            missed.value = (worst * weight).at_least(missed.value)
            # Maxima pass over NaN. A sum does not.
            poison.value = (after + last).fma(0, poison.value)
            highest.value = abs(after).at_least(highest.value)
            near.value |= self._lanes((before > 0) & (before.at_most(after) < 2 * floor))
            with code.when(sizes.turns > 0):
                turning.value |= self._lanes(first.differs(0) & (first * last <= 0))
        rtol, ceiling = (self.frame.jobs.limits[k].spread(width) for k in (0, 2))
        for place in self._rows(sizes.moving, sizes.rows):
            # The first five stages are too rough to tell.
            seen = [self.frame.slope(stage).load(place, width) for stage in range(5, END + 1)]
            gap = functools.reduce(Value.at_least, seen) - seen[-1]
            missed.value = (gap / (abs(seen[-1]) * rtol * _MEMORY_SLACK)).at_least(missed.value)
        error = self._largest(poison.value.differs(0).choose(math.inf, missed.value))
        return error, near.value, turning.value, self._lanes(highest.value > ceiling)

    def _stage(self, stage: int, weights: Sequence[float], fraction: float, rows: Value) -> None:
        lane, length = self.lane, self._per_lane(self.lane.length)
        for place in self._rows(0, rows):
            mean, before = self._combined(place, weights), lane.y.load(place, self.width)
            lane.trial[place] = length.spread(self.width).fma(mean, before)
        lane.stage_time[0] = length.fma(fraction, self._per_lane(lane.time))
        self.frame.call(self.sizes.rates, lane.stage_time, lane.trial, self.frame.slope(stage))

    def _combined(
        self, place: Value, weights: Sequence[float], total: Value | None = None
    ) -> Value:
        for stage, weight in enumerate(weights):
            if weight:
                slope = self.frame.slope(stage).load(place, self.width)
                total = slope * weight if total is None else slope.fma(weight, total)
        assert total is not None
        return total

    def _rows(self, start: Value | int, stop: Value) -> Iterator[Value]:
        return self.code.range(start * self.frame.lanes, stop * self.frame.lanes, self.width)

    def _per_lane(self, array: Array) -> Value:
        return array.load(0, self.frame.lanes)

    def _largest(self, value: Value) -> Value:
        """Per lane, the largest element of a vector."""
        if self.frame.lanes > 1:
            return value
        parts = value.elements()
        while len(parts) > 1:
            parts = [a.at_least(b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    def _lanes(self, truth: Value) -> Value:
        """A bit for each lane in which an element of the vector is true."""
        return truth.bits() if self.frame.lanes > 1 else truth.any().bits()


def _interpolant() -> list[list[float]]:
    """The weight of each stage in the coefficients of the powers 1 to 7 (Hairer et al. 1993)."""
    first, last = np.eye(STAGES)[[0, END]]
    change = np.pad(DOP853.B, (0, STAGES - END))
    terms = [change, first - change, 2 * change - first - last, *DOP853.D]
    weights, basis = np.zeros((DEGREE + 1, STAGES)), Polynomial([1.0])
    for k, term in enumerate(terms):
        basis = basis * Polynomial([1.0, -1.0] if k % 2 else [0.0, 1.0])
        weights[: len(basis.coef)] += np.outer(basis.coef.astype(float), term)
    return weights[1:].tolist()
