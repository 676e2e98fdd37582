import numpy as np
from numpy.testing import assert_allclose

from trophic.web import structure
from trophic.web.web import Web

# P is an omnivore and a cannibal. X and Y eat only each other.
WEB = Web(map(tuple, ["RC", "CP", "RP", "PP", "XY", "YX"]), species="RCPXYZ")


def test_levels_with_cannibalism_and_a_loop_with_no_base():
    # P = 1 + (1 + 2 + P) / 3
    assert_allclose(list(WEB.trophic_levels.values()), [1, 2, 3, np.nan, np.nan, 1])


def test_levels_in_a_loop():
    # A = 1 + (1 + B) / 2 and B = 1 + A
    assert_allclose(list(Web(map(tuple, ["RA", "AB", "BA"])).trophic_levels.values()), [1, 4, 5])


def test_roles_and_degrees():
    assert WEB.roles[:3] + WEB.roles[-1:] == ("basal", "intermediate", "top", "isolated")
    assert structure.generality(WEB).tolist() == [0, 1, 3, 1, 1, 0]
    assert structure.vulnerability(WEB).tolist() == [2, 1, 1, 1, 1, 0]


def test_omnivory_is_the_variance_of_prey_levels():
    levels = np.array(list(WEB.trophic_levels.values()))
    assert_allclose(structure.omnivory(WEB, levels), [0, 0, np.var([1, 2, 3]), np.nan, np.nan, 0])


def test_shortest_chains_and_loops():
    assert_allclose(structure.shortest_chains(WEB), [0, 1, 1, np.nan, np.nan, 0])
    assert structure.in_loop(WEB).tolist() == [False, False, False, True, True, False]
