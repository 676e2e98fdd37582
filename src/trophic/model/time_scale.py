"""The unit in which default spans of time are counted."""

import functools

import numpy as np

from trophic.algebra.system import Floats
from trophic.model.names import moving_names, references
from trophic.model.values import Values

_KINDS = ("growth", "metabolism", "death", "outflow")
_TIMES = np.geomspace(0.7, 7e11, 24)


def time_scales(values: Values) -> Floats:
    """For each run, the power of ten nearest 1 / the fastest rate of growth or loss."""
    model = values.model
    if model.time_scale is not None:
        return np.array([[model.time_scale]])
    processes = [
        process
        for process in model.processes
        if process.kind in _KINDS
        and process.law_name != "quadratic"  # Its rate depends on the unit of biomass.
        and "rate" in (*process.columns, *process.defaults)
    ]

    def fastest(at: Values) -> Floats:
        rates = (at.coefficient(p, "rate").max(axis=1, keepdims=True) for p in processes)
        return np.asarray(functools.reduce(np.fmax, rates, np.zeros((1, 1))))

    rate, moving = fastest(values), {"t", *moving_names(model)}
    formulas = [
        text for p in processes if "rate" in p.columns for text in p.columns["rate"].formulas
    ]
    if any(used.name in moving for text in formulas for used in references(model, text, ("",), "")):
        # A seasonal rate may be 0 at the start. One that rises for ever has no usual value.
        later = np.array([fastest(values.at(time)) for time in _TIMES])
        bounded = later[-6:].max(axis=0) <= 10 * later[:-6].max(axis=0)
        rate = np.fmax(rate, np.where(bounded, np.sort(later, axis=0)[-4], 0))
    return np.asarray(10.0 ** -np.round(np.log10(np.where(rate > 1e-200, rate, 1))))
