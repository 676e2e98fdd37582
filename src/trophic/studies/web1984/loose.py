"""Runs a web as the program of 1984 did, to show what its tolerance does.

That program gave LSODA the biomasses with an absolute tolerance of 1e-5, far above the extinction
threshold, and killed a species as soon as any trial value fell below the threshold. Only the solver
differs from an ordinary run: the derivative and the ceiling are the engine's own.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.integrate import ODEintWarning, odeint

import trophic
from trophic.analysis.setup import Setup
from trophic.engine.threads import checkpoint
from trophic.studies.web1984.experiments import EARLIER, END, Array, Fates

TOLERANCE = 1e-5
_CHECKPOINTS = [*range(20), *range(20, END, 360), END]
_MOST_STEPS = 50_000  # Between two checkpoints.


class LooseRun:
    """One run of a model.

    Attributes:
        biomass: By checkpoint and species.
        fatal: The trial value at which each species was killed; NaN if it was not, or starved.
    """

    def __init__(self, model: trophic.Model, atol: float = TOLERANCE) -> None:
        setup, size = Setup.of(model), len(model.species)
        kernel = setup.batch.kernel(False, 1)
        state, self._rates = kernel.direct()
        self._asked, self._doomed = kernel.direct("doomed")
        self._state, self._ceiling = state[:size], state[kernel.moving : kernel.moving + size]
        self._moving, self._size = kernel.moving, size
        self._floor, self._ceiling[:] = setup.batch.floor[0], setup.batch.first_memory[0]
        self._alive, self.starved = np.ones(size), np.zeros(size, bool)
        self.fatal = np.full(size, np.nan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ODEintWarning)
            biomass, told = odeint(
                self._derivative,
                setup.start[0],
                _CHECKPOINTS,
                rtol=TOLERANCE,
                atol=atol,
                mxstep=_MOST_STEPS,
                full_output=True,
            )
        self.ok = "successful" in told["message"] and bool(np.isfinite(biomass).all())
        self.biomass = biomass * self._alive

    def _derivative(self, biomass: Array, time: float) -> Array:
        np.multiply(biomass, self._alive, out=self._state)
        if np.count_nonzero(under := self._state < self._floor):
            self.fatal[under] = biomass[under]
            self._kill(under, time)
        found = self._rates(time)
        self._ceiling[:] = found[self._moving : self._moving + self._size]
        return found[: self._size]

    def _kill(self, dying: Array, time: float) -> None:
        while dying.any():
            self._alive[dying] = self._state[dying] = self._floor[dying] = 0
            self._asked[: self._size] = self._state
            dying = (self._doomed(time)[: self._size] > 0) & (self._alive > 0)
            self.starved |= dying


def loose_fates(
    webs: Sequence[trophic.Web], atol: float = TOLERANCE, **settings: float
) -> tuple[Fates, Array]:
    """The fates of the webs, and in the same layout whether each was killed at a negative value."""
    runs = []
    for web in webs:
        runs.append(LooseRun(trophic.presets.web1984(web, **settings), atol))
        checkpoint()
    biomass = np.array([run.biomass for run in runs])
    fates = Fates.of(
        webs,
        biomass[:, -1],
        biomass[:, _CHECKPOINTS.index(EARLIER)],
        np.array([run.starved for run in runs]),
        ok=np.array([run.ok for run in runs]),
    )
    return fates, np.array([run.fatal < 0 for run in runs]).reshape(fates.final.shape)
