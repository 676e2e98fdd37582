import pytest

import trophic
from trophic.generators import chain
from trophic.presets import lotka_volterra

TRAITS = {"a": {"2": 0.5, "3": 0.6}, "p": {"2": 0.4, "3": 0.35}, "d": {"2": 0.1, "3": 0.2}}
BIOMASS = {"1": 7.0, "2": 3.0, "3": 2.0}
GRAZED, HUNTED = 0.5 * 7 * 3, 0.4 * 3 * 2


@pytest.mark.parametrize(
    ("base", "expected"),
    [
        ("producer", 9 * 7 - 0.2 * 7**2 - GRAZED),
        ("detritus", 9 - GRAZED + 0.5 * GRAZED + 0.4 * HUNTED + 0.1 * 3 + 0.2 * 2),
    ],
)
def test_rates(base, expected):
    model = lotka_volterra(chain(3), base=base, P=9, c={"2": 0.5, "3": 0.4}, **TRAITS)
    consumers = {"2": 0.2 * GRAZED - 0.1 * 3 - HUNTED, "3": 0.21 * HUNTED - 0.2 * 2}
    assert model.rates(BIOMASS) == pytest.approx({"1": expected} | consumers)


def test_a_web_can_name_its_own_detritus():
    web = trophic.Web(
        [("litter", "worm"), ("grass", "worm")], traits={"metabolic_class": {"litter": "detritus"}}
    )
    flows = lotka_volterra(web).flows().set_index("kind").target
    assert (flows["recycling"], flows["input"], flows["growth"]) == ("litter", "litter", "grass")


def test_bad_requests():
    with pytest.raises(trophic.InputError, match='Did you mean "detritus"'):
        lotka_volterra(chain(2), base="detritis")
    with pytest.raises(trophic.InputError, match="no base"):
        lotka_volterra(trophic.Web([("a", "b"), ("b", "a")]))
    with pytest.raises(trophic.InputError, match="between 0 and 1"):
        lotka_volterra(chain(2), a=1.5)
