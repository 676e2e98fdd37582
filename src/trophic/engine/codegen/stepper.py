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
from trophic.engine.codegen.operations import rough_inverse_eighth_root, rough_reciprocal

END = 12
"""The stage that holds the derivative at the end of the step."""
MAX_GROWTH = 6.0
_SAFETY, _MAX_SHRINK = 0.7, 0.2
_TANGENT_RANGE = 1e50
_MOTION_DISCOUNT = 0.05
# A step may miss the top of a running maximum by this many times the relative tolerance.
_MEMORY_SLACK = 1000


@dataclass
class Outcome:
    """The verdict on a step: `accepted` per lane, the rest with one bit per lane."""

    accepted: Value
    near: Value  # A floor may lie within the step.
    eventful: Value  # So may a sample or a turning point.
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
        for place in self._rows(0, self.sizes.moving):
            value = self._advanced(place, DOP853.B)
            clamp = lane.floor.load(place, width).equals(0) & (value < 0)
            lane.ahead[place] = clamp.choose(0, value)
        frame.call(self.sizes.rates, lane.end_time, lane.ahead, frame.slope(END))

        error, near, turning, ceiling, tangent_size = self._judge(length)
        accepted = error <= 1
        factor = (_SAFETY * rough_inverse_eighth_root(error)).at_least(_MAX_SHRINK)
        next_length = length * factor.at_most(self._per_lane(lane.growth))
        finished = accepted & last
        # A last step is cut short, which says little about how long the next can be.
        lane.proposal[0] = finished.choose(proposal, next_length)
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
            eventful=(near | turning | due.bits()) & accepted.bits(),
            finished=finished.bits(),
            paused=(accepted & ((left <= 0) | extreme)).bits(),
            ceiling=ceiling & accepted.bits(),
            stalled=(~finished & (next_length < abs(time).fma(2e-15, 1e-280))).bits(),
        )

    def interpolate(self, with_tangent: Value) -> None:
        """Fill `curve` with the step's 7th-order interpolant."""
        rows = with_tangent.choose(self.sizes.moving, self.sizes.stride)
        for extra, stage in enumerate(range(END + 1, STAGES)):
            self._stage(stage, DOP853.A_EXTRA[extra], DOP853.C_EXTRA[extra], rows)
        length = self._per_lane(self.lane.length).spread(self.width)
        for place in self._rows(0, rows):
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

    def _judge(self, length: Value) -> tuple[Value, ...]:
        """The error in units of the tolerance, three sets of lanes, and the tangent's size."""
        code, lane, width, sizes = self.code, self.lane, self.width, self.sizes
        rtol, tangent_rtol, ceiling = (self.frame.jobs.limits[k].spread(width) for k in range(3))
        fifth, third, poison, highest, tangent, missed = (
            Variable(code.real(0, width)) for _ in range(6)
        )
        near, turning = Variable(code.integer(0)), Variable(code.integer(0))

        def weigh(place: Value, weight: Value) -> None:
            estimate = abs(self._combined(place, DOP853.E5)) * weight
            fifth.value = estimate.at_least(fifth.value)
            third.value = (abs(self._combined(place, DOP853.E3)) * weight).at_least(third.value)

        for place in self._rows(0, sizes.stride):
            before, after = lane.y.load(place, width), lane.ahead.load(place, width)
            size, floor = abs(after).at_least(abs(before)), lane.floor.load(place, width)
            weigh(place, weight := rough_reciprocal(size.fma(rtol, lane.slack.load(place, width))))
            first, staged, last = (
                self.frame.slope(k).load(place, width) for k in (0, END - 1, END)
            )
            # At the edge of stability, a fast row can ring between the ends of a step, unseen by
            # the usual estimate. Two slopes at the step's end then differ by about that much.
            # Where the row also moves, the difference is discounted as ordinary truncation.
            gap, motion = abs(last - staged), abs(first) + abs(last)
            ringing = gap * rough_reciprocal(motion.fma(_MOTION_DISCOUNT, gap)) * gap * weight
            missed.value = (ringing * length.spread(width)).at_least(missed.value)
            # A step that had to be stopped at 0 has made something out of nothing.
            emptied = floor.equals(0) & after.equals(0)
            missed.value = emptied.choose(before * weight, 0).at_least(missed.value)
            # Maxima pass over NaN. A sum does not.
            poison.value = (after + last).fma(0, poison.value)
            highest.value = size.at_least(highest.value)
            near.value |= self._lanes((before > 0) & (before.at_most(after) < 2 * floor))
            turning.value |= self._lanes(first.differs(0) & (first * last <= 0))
        for place in self._rows(sizes.stride, sizes.moving):
            tangent.value = abs(lane.ahead.load(place, width)).at_least(tangent.value)
            with code.when(self.frame.jobs.limits[1] < math.inf):
                weigh(place, 1 / (tangent_rtol * self._per_lane(lane.tangent_size).spread(width)))
        for place in self._rows(sizes.moving, sizes.rows):
            # The first five stages are too rough to tell.
            seen = [self.frame.slope(stage).load(place, width) for stage in range(5, END + 1)]
            gap = functools.reduce(Value.at_least, seen) - seen[-1]
            missed.value = (gap / (abs(seen[-1]) * rtol * _MEMORY_SLACK)).at_least(missed.value)

        high, low = self._largest(fifth.value), self._largest(third.value)
        discount = high * rough_reciprocal(high.at_least(0.1 * low).at_most(1e290))
        error = self._largest(missed.value).at_least(length * high * discount)
        broken = self._largest(poison.value.differs(0).choose(1, 0)) > 0
        turns = (sizes.turns > 0).choose(turning.value, 0)
        above = self._lanes(highest.value > ceiling)
        return (
            broken.choose(math.inf, error),
            near.value,
            turns,
            above,
            self._largest(tangent.value),
        )

    def _stage(self, stage: int, weights: Sequence[float], fraction: float, rows: Value) -> None:
        lane = self.lane
        for place in self._rows(0, rows):
            lane.trial[place] = self._advanced(place, weights)
        lane.stage_time[0] = self._per_lane(lane.length).fma(fraction, self._per_lane(lane.time))
        self.frame.call(self.sizes.rates, lane.stage_time, lane.trial, self.frame.slope(stage))

    def _advanced(self, place: Value, weights: Sequence[float]) -> Value:
        length = self._per_lane(self.lane.length).spread(self.width)
        return length.fma(self._combined(place, weights), self.lane.y.load(place, self.width))

    def _combined(self, place: Value, weights: Sequence[float]) -> Value:
        (slope, weight), *rest = [
            (self.frame.slope(stage).load(place, self.width), weight)
            for stage, weight in enumerate(weights)
            if weight
        ]
        total = slope * weight
        for slope, weight in rest:
            total = slope.fma(weight, total)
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
