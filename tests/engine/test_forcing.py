import numpy as np
import pytest

import trophic


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("5 if 7000 < t < 7000.001 else 0", 0.005),
        ("5 if t % 100 < 0.01 else 0", 5.0),
        ("5 if 2 < t % 10 < 2.1 else 0", 499.5),
        ("5 if 30 < t % 1000 < 30.5 else 0", 25.0),
        ("exp(-((t - 6100) / 2) ** 2)", 2 * np.sqrt(np.pi)),
        ("exp(-((t - 6100) / 2) ** 2) + 0.01 * exp(-((t - 900) / 2) ** 2)", 2.02 * np.sqrt(np.pi)),
        ("max(0, 1 - abs(t - 5000) / 3)", 3.0),
    ],
)
def test_a_short_pulse_is_not_stepped_over(pulse, area):
    model = trophic.Model(species={"D": {"kind": "detritus", "start": 1, "input": pulse}})
    run = trophic.simulate(model, 9990)
    assert run.status == "ok"
    assert run.final["D"] - 1 == pytest.approx(area, rel=1e-4)
