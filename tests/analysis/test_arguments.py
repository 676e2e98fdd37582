"""What all analyses do alike with their arguments."""

import numpy as np
import pytest
from normal_forms import chain

import trophic
from trophic import InputError, Web

WEB = Web([("grass", "vole")], traits={"mass": [1, 2], "biomass": [1, 1]})


def test_documented_arguments_work_as_keywords():
    found = trophic.invasion(chain(), species="C", vary={"K": [1, 2]})
    assert found.rates["C"] == pytest.approx([0.6, 1.6]) and list(found.varied["K"]) == [1, 2]
    assert trophic.branch(chain(), vary={"K": (2, 1)}, cycles=0).varied == {"K": (2, 1)}


def test_names_can_be_any_collection():
    assert list(trophic.press(chain(), np.array(["C", "K", "C"])).response.index) == ["C", "K"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: trophic.branch(chain(), "K"), "vary must be a table"),
        (lambda: trophic.branch(chain(), K=(1, 2), workers=1), "Given: K, workers"),
        (lambda: trophic.bifurcation_curves(chain(), [1]), "vary must be a table"),
        (lambda: trophic.invasion(chain(), "C", "K"), "vary must be a table"),
        (lambda: trophic.invasion(chain(), 3), 'Unknown species "3"'),
        (lambda: trophic.press(chain(), 3), 'Unknown parameter "3"'),
        (lambda: trophic.basins(chain(), ranges=[1, 2]), "ranges must be a table"),
        (lambda: trophic.flux(WEB, [1]), "settings must be a table"),
        (lambda: trophic.flux(WEB, factors="mass"), "factors must be a table"),
        (lambda: trophic.flux(WEB, draws=-1), "draws must be between"),
        (lambda: trophic.stability(chain()).plot(color="red"), "Choose from: ax, equilibria"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
