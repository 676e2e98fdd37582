"""Invented models whose bifurcations are known exactly.

Each is a textbook normal form in the logarithms of its biomasses.
"""

import re

from trophic import Model


def in_logs(start=1.3, **rates):
    """Each species X has the given rate of ln X, a formula of x = ln X, `mu` and `nu`."""

    def written_out(formula):
        return re.sub(r"\b([uvxy])\b", lambda found: f"log({found[1].upper()})", formula)

    return Model(
        parameters={"mu": 0, "nu": 0},
        time_scale=0.1,
        species={
            name: {"start": start, "growth": {"law": f"biomass * ({written_out(rate)})"}}
            for name, rate in rates.items()
        },
    )


def oscillator(growth, **more):
    """The radius r grows at `growth` per unit of r, while the angle turns once in 2 pi."""
    growth = growth.replace("r2", "(x**2 + y**2)")
    return in_logs(X=f"({growth}) * x - y", Y=f"({growth}) * y + x", **more)


def chain(K=1.0):
    """A Lotka-Volterra chain: C invades at K = 0.4, and P at K = 0.8."""
    return Model(
        parameters={"K": K, "d": 0.25},
        species={
            "R": {"growth": {"capacity": "K"}},
            "C": {"death": 0.4},
            "P": {"death": "d"},
        },
        link_defaults={"law": "type1"},
        links=[
            {"resource": "R", "consumer": "C", "rate": 1},
            {"resource": "C", "consumer": "P", "rate": 0.5},
        ],
    )


def rivals(a, b):
    """Lotka-Volterra competition: B has the effect `a` on A, and A has `b` on B."""
    return Model(
        species={"A": {"growth": {}}, "B": {"growth": {}}},
        competition=[
            {"species": "A", "rival": "B", "strength": a},
            {"species": "B", "rival": "A", "strength": b},
        ],
    )


def closed():
    """Mass is conserved, so the equilibria form a line."""
    return Model(
        parameters={"d": 0.2},
        species={"D": {"kind": "detritus", "start": 1, "recycling_share": 1}, "W": {"death": "d"}},
        links=[{"resource": "D", "consumer": "W", "law": "type1", "rate": 1}],
    )
