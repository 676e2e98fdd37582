"""Invented models for the tests, each with its equations written out separately."""

import numpy as np
from scipy.integrate import solve_ivp

from trophic import Model


def logistic(**species):
    return Model(species={"R": {"start": 0.1, "growth": {"rate": 1, "capacity": 2}} | species})


def rosenzweig(K=1.0):
    """Its Hopf point is at K = 0.5 * (1 + 0.4) / (1 - 0.4) = 7/6, and R rests at 1/3."""
    return Model(
        parameters={"K": K, "d": 0.4},
        species={"R": {"growth": {"capacity": "K"}}, "C": {"start": 0.2, "death": "d"}},
        links=[{"resource": "R", "consumer": "C", "rate": 1, "half_saturation": 0.5}],
    )


def everything():
    """Every kind of process, and every built-in law."""

    def link(resource, consumer, **more):
        return {"resource": resource, "consumer": consumer, **more}

    return Model(
        name="everything",
        parameters={"season": "1 + 0.3 * sin(t / 2)", "h": 1.5, "fear": 0.2},
        laws={"ivlev": "rate * consumer * (1 - exp(-steepness * resource)) / (1 + fear * F)"},
        species={
            "N": {"kind": "nutrient", "start": 1.0, "input": 0.5, "outflow": 0.2},
            "M": {"kind": "nutrient", "start": 0.0, "input": 0.4, "outflow": 0.3},
            "D": {"kind": "detritus", "start": 0.0, "recycling_share": 0.8},
            "A": {"start": 0.4, "growth": {"rate": "season", "capacity": 2}},
            "B": {"start": 0.3, "growth": {"law": "self_limited", "rate": 0.9, "crowding": 0.6}},
            "G": {"start": 0.2, "growth": {"law": "nutrient_limited", "rate": 0.8}, "death": 0.1},
            "H": {"start": 0.25, "metabolism": "0.2 * mass ** -0.25", "traits": {"mass": 16}},
            "S": {"start": 0.15, "death": {"law": "quadratic", "rate": 0.5}, "input": 0.01},
            "W": {"start": 0.1, "death": 0.05},
            "F": {"start": 0.05, "metabolism": 0.04},
        },
        foods={"drift": "0.3 * season"},
        competition=[
            {"species": "A", "rival": "B", "strength": 0.5},
            {"species": "B", "rival": "A", "strength": 0.1},
        ],
        uptake=[
            {"nutrient": "N", "producer": "G", "half_saturation": 0.5, "content": 0.7},
            {"nutrient": "M", "producer": "G", "half_saturation": 0.2},
        ],
        links=[
            link(
                "A",
                "H",
                law="type3",
                rate=0.9,
                half_saturation=0.6,
                hill="h",
                preference=0.7,
                interference=0.4,
                assimilation=0.6,
            ),
            link(
                "drift",
                "H",
                law="type3",
                rate=0.9,
                half_saturation=0.6,
                hill="h",
                preference=0.3,
                interference=0.4,
            ),
            link("B", "S", law="switching", rate=0.7, half_saturation=0.3, preference=0.4),
            link("G", "S", law="switching", rate=0.5, half_saturation=0.8, preference=0.6),
            link("D", "W", law="type1", rate=0.6, assimilation=0.5, production=0.4),
            link("A", "W", law="ivlev", rate=0.1, steepness=2),
            link("H", "F", law="disc", attack=0.8, handling=2, production=0.5),
            link("F", "F", law="disc", attack=0.3, handling=4, production=0.5),
            link("W", "F", rate=0.2, half_saturation=0.9),
        ],
    )


def everything_rates(t, state):
    N, M, D, A, B, G, H, S, W, F = state
    season = 1 + 0.3 * np.sin(t / 2)
    drift = 0.3 * season
    growth = 0.8 * G * min(N / (0.5 + N), M / (0.2 + M))
    busy = 0.6**1.5 * (1 + 0.4 * H) + 0.7 * A**1.5 + 0.3 * drift**1.5
    AH, drift_H = 0.9 * H * 0.7 * A**1.5 / busy, 0.9 * H * 0.3 * drift**1.5 / busy
    effort = 0.4 * B / (0.4 * B + 0.6 * G)
    BS, GS = effort * 0.7 * S * B / (0.3 + B), (1 - effort) * 0.5 * S * G / (0.8 + G)
    DW, AW = 0.6 * D * W, 0.1 * W * (1 - np.exp(-2 * A)) / (1 + 0.2 * F)
    handling = 1 + 0.8 * 2 * H + 0.3 * 4 * F
    HF, FF, WF = 0.8 * F * H / handling, 0.3 * F * F / handling, 0.2 * F * W / (0.9 + W)
    waste = 0.4 * AH + 0.5 * DW + 0.1 * G + 0.5 * S**2 + 0.05 * W
    return np.array(
        [
            0.5 - 0.2 * N - 0.7 * growth,
            0.4 - 0.3 * M - growth,
            0.8 * waste - DW,
            season * A * (1 - (A + 0.5 * B) / 2) - AH - AW,
            B * (0.9 - 0.6 * B - 0.1 * A) - BS,
            growth - 0.1 * G - GS,
            0.6 * AH + drift_H - 0.1 * H - HF,
            BS + GS + 0.01 - 0.5 * S**2,
            0.2 * DW + AW - 0.05 * W - WF,
            0.5 * (HF + FF) + WF - FF - 0.04 * F,
        ]
    )


def stiff_chain(speed=1e7):
    """A resource that is `speed` times as fast as the rest, and a doomed bystander."""
    return Model(
        time_scale=1,
        species={
            "R": {"growth": {"rate": speed}},
            "C": {"start": 0.3, "death": 0.2},
            "P": {"start": 0.2, "death": 0.3},
            "lost": {"start": 1, "death": 2},
        },
        links=[
            {
                "resource": "R",
                "consumer": "C",
                "law": "type1",
                "rate": 0.4 * speed,
                "production": 2.5 / speed,
            },
            {"resource": "C", "consumer": "P", "rate": 1, "half_saturation": 0.3},
        ],
    )


def stiff_chain_rates(t, state, speed=1e7):
    R, C, P = state
    eaten = P * C / (0.3 + C)
    return [speed * R * (1 - R - 0.4 * C), C * (R - 0.2) - eaten, eaten - 0.3 * P]


def solved(rates, start, times, method="DOP853", **options):
    """SciPy's solution, by time and species."""
    options = {"rtol": 1e-12, "atol": 1e-30} | options
    return solve_ivp(rates, (0, times[-1]), start, method, times, **options).y.T
