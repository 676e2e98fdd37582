"""Takes runs through their transient and their window, and lets go of each as soon as it can."""

from collections.abc import Callable

import numpy as np

from trophic.algebra.system import Floats
from trophic.analysis.longrun.judge import Judge, Watched
from trophic.analysis.longrun.verdicts import Protocol, Verdicts
from trophic.analysis.setup import Setup
from trophic.engine import rhythm
from trophic.engine.explicit import Tolerance
from trophic.engine.integrate import integrate
from trophic.engine.runs import Record, Runs
from trophic.engine.threads import one_blas_thread

WINDOW_TURNS = 128
_PROBE_TURNS = 32
_PROBES = (3 / 16, 3 / 8, 5 / 8, 1)  # When a run is probed, as fractions of the transient.


def bytes_per_run(size: int) -> int:
    """The working memory of one run: its turning points, and a few Jacobians."""
    return 8 * size * (8 * WINDOW_TURNS + 6 * size)


def settle(
    setup: Setup,
    protocol: Protocol,
    *,
    turns: int = 0,
    start: Floats | None = None,
    report: Callable[[float], None] | None = None,
) -> Verdicts:
    """Classify every run of `setup`.

    The runs take the same steps with and without early stopping, so the two can be compared
    even where the dynamics are chaotic.

    Args:
        turns: How many turning points to keep.
        start: In place of the models' own.
        report: Called now and then with the fraction done.
    """
    # A forced run never stops early, and its exponent may be negative, which long steps would hide.
    batch, tolerance = (
        setup.batch,
        Tolerance(protocol.rtol, tangent=1e-4 if setup.forced else np.inf),
    )
    verdicts = Verdicts.blank(len(batch), batch.size, turns)
    runs = setup.runs(protocol.attempts[-1][1])
    if start is not None:
        runs.state[:] = start
    # A model that changes with time, or remembers, can look settled and yet not be.
    may_stop = protocol.early_stop and not setup.forced and batch.system.memory is None
    now = 0.0

    def advance(until: float, record: Record | None = None) -> None:
        told = report and (lambda time: report(min(1.0, time / closes)))
        integrate(batch, runs, until, tolerance, record=record, report=told)

    def watch(until: float, kept: int) -> Judge:
        before, record = runs.state.copy(), Record.blank(runs, (), kept)
        advance((now + until) / 2, record)
        early, record.extremes[...] = record.extremes.copy(), runs.state[..., None]
        advance(until, record)
        beat = np.zeros(len(runs))
        if setup.forced and kept == WINDOW_TURNS:
            beat = rhythm.periods(batch, now, until - now)[batch.sources(runs.index, len(runs))]
        judge = Judge(
            setup, Watched(runs, record, early, before, until - now, beat), verdicts, tolerance
        )
        judge.stopped()
        return judge

    with one_blas_thread(batch.size):
        for opens, closes in protocol.attempts:
            began, runs.tangent = now, None
            probe = min((closes - opens) / 4, (opens - began) / 16)
            for fraction in _PROBES if probe else ():
                until = began + (opens - began) * fraction
                advance(now := until - probe)
                if fraction == 1:  # The tangent needs time to find the direction of most growth.
                    runs.tangent = _displacement(runs)
                judge, now = watch(until, _PROBE_TURNS), until
                if may_stop:
                    judge.for_certain(opens - now)
                if not len(runs := runs.take(judge.open)):
                    return verdicts
            if runs.tangent is None:
                runs.tangent = _displacement(runs)
            first = runs.take(np.arange(len(runs)))
            judge, now = watch(closes, WINDOW_TURNS), closes
            growth = _log_size(setup, runs, judge) - _log_size(setup, first, judge)
            judge.at_last(growth, patient=closes < protocol.attempts[-1][1])
            if not len(runs := runs.take(judge.open)):
                break
    return verdicts


def _displacement(runs: Runs) -> Floats:
    """A relative change of each biomass, in no special direction."""
    return runs.state * (1.5 + np.cos(2.4 * np.arange(runs.state.shape[1])))


def _log_size(setup: Setup, runs: Runs, judge: Judge) -> Floats:
    """The log of the tangent's relative size.

    In a free system it is measured against the speed of the run itself. That takes out the swing
    of the speed along the orbit, which is most of the noise in a short window.
    """
    assert runs.tangent is not None
    with np.errstate(all="ignore"):

        def size(vector: Floats) -> Floats:
            relative = np.where(judge.holding & (runs.state > 0), vector / runs.state, 0)
            return np.asarray(np.log(np.abs(relative).max(axis=1)))

        result = size(runs.tangent) + runs.stretch * np.log(2)
        speed = setup.batch.rates(runs.state, runs.time, runs=runs.index, memory=runs.memory)
        result -= np.where(judge.driven, 0, size(speed))
    return np.where(np.isfinite(result), result, np.nan)
