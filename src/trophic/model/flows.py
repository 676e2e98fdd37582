"""Evaluates the named flows of a model at given biomasses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trophic.algebra.evaluate import Evaluator
from trophic.algebra.expr import TIME, ZERO
from trophic.algebra.system import MEMORY, STATE, Floats, Indices, Inputs
from trophic.model.lowering import Lowering

OUTSIDE = -1


@dataclass(frozen=True)
class Flows:
    """One column for each flow: its kind, the nodes at its ends, and its flux at each state."""

    kind: NDArray[np.str_]
    source: Indices
    target: Indices
    flux: Floats


def evaluate(
    lowering: Lowering, inputs: Inputs, state: Floats, time: Floats, memory: Floats | None = None
) -> Flows:
    """The flows at each row of `state`. A compartment's rate is its inflows less its outflows."""
    model, graph, balance = lowering.model, lowering.graph, lowering.balance
    if memory is None:
        (first,) = Evaluator([balance.system.first_memory])(graph, inputs)
        memory = np.broadcast_to(first, (len(first), graph.nodes))[:, : graph.size]
    flows = [flow for flow in balance.flows if flow.flux != ZERO]
    moving = {TIME: time, STATE: state, MEMORY: memory}
    values = Evaluator([flow.flux for flow in flows])(graph, inputs, moving)
    pools = np.flatnonzero([value != 0 for value in model.traits["recycling_share"].values])
    kinds: list[str] = []
    sources, targets = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    fluxes = [np.zeros((len(state), 0))]
    for flow, value in zip(flows, values, strict=True):
        ends = (pools,) if flow.process is None else model.processes[flow.process].ends
        outside = np.full(len(ends[0]), OUTSIDE)
        kinds += [flow.kind] * len(outside)
        sources.append(outside if flow.source is None else ends[flow.source])
        targets.append(outside if flow.target is None else ends[flow.target])
        by_row = value[:, ends[0]] if len(ends) == 1 else value
        fluxes.append(np.broadcast_to(by_row, (len(state), len(outside))))
    return Flows(
        np.array(kinds), np.concatenate(sources), np.concatenate(targets), np.hstack(fluxes)
    )
